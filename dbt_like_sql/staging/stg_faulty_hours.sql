-- Each faulty hour. The column spell numbers the episodes of each sensor. An episode continues
-- across up to {{ episode_gap_hours }} valid hours, because a faulty sensor can look correct for a
-- while. It also ends when the next faulty hour is more than 24 hours later.
{{ unique("site_id", "variable", "time") }}
{{ not_null("raw", "reason") }}
WITH reported AS (
    SELECT
        *,
        max(time) OVER (PARTITION BY site_id, variable) AS latest,
        count(*) FILTER (status != 'faulty') OVER (PARTITION BY site_id, variable ORDER BY time) AS valid_so_far
    FROM {{ ref("repaired_readings") }}
    SEMI JOIN (FROM {{ ref("repaired_readings") }} WHERE status = 'faulty') USING (site_id, variable)
    WHERE status != 'missing'
),
faulty AS (
    SELECT
        *,
        valid_so_far - lag(valid_so_far) OVER series > {{ episode_gap_hours }}
        OR time - lag(time) OVER series > INTERVAL 24 HOUR AS begins
    FROM reported
    WHERE status = 'faulty'
    WINDOW series AS (PARTITION BY site_id, variable ORDER BY time)
)
SELECT
    site_id,
    day,
    time,
    variable,
    raw,
    value,
    fault,
    reason,
    latest,
    count(*) FILTER (coalesce(begins, true)) OVER (PARTITION BY site_id, variable ORDER BY time) AS spell
FROM faulty
