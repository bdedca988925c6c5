-- Each unbroken run of faulty hours of one sensor, with the reason given for its first hour.
{{ unique("site_id", "variable", "started_at") }}
{{ not_null("reason") }}
{{ expect("hours_are_unbroken", "abs(epoch(ended_at) - epoch(started_at) - 3600 * hours) < 3600") }}
SELECT
    site_id,
    min(day) AS day,
    variable,
    min(time) AS started_at,
    max(time) + INTERVAL 1 HOUR AS ended_at,
    count(*) AS hours,
    arg_min(reason, time) AS reason
FROM {{ ref("stg_faulty_hours") }}
GROUP BY site_id, variable, spell
ORDER BY started_at, site_id, variable
