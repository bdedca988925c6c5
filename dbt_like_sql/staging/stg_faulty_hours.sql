-- Each faulty hour, with a number that it shares with the faulty hours next to it.
{{ unique("site_id", "variable", "time") }}
{{ not_null("raw", "reason") }}
SELECT
    site_id,
    day,
    time,
    variable,
    raw,
    value,
    reason,
    round(epoch(time) / 3600)::BIGINT
        - row_number() OVER (PARTITION BY site_id, variable ORDER BY time) AS spell
FROM {{ ref("repaired_readings") }}
WHERE status = 'faulty'
