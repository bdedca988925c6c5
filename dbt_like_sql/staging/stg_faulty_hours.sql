-- Each faulty hour. The column spell numbers the episodes of each sensor. An episode continues
-- across up to {{ episode_gap_hours }} valid hours, because a faulty sensor can look correct for a
-- while. It also ends when the next faulty hour is more than 24 hours later.
{{ unique("site_id", "variable", "time") }}
{{ not_null("raw", "reason") }}
WITH sensors AS (
    SELECT site_id, variable, max(latest) AS latest FROM {{ ref("daily_last_checked") }} GROUP BY ALL
)
SELECT
    site_id, day, time, variable, raw, value, fault, reason, latest,
    count(*) FILTER (begins) OVER (PARTITION BY site_id, variable ORDER BY time) AS spell
FROM {{ ref("faulty_hours") }}
JOIN sensors USING (site_id, variable)
