-- Each faulty hour, and whether it begins an episode. stg_faulty_hours describes the episodes.
{{ incremental("day") }}
WITH reported AS (
    SELECT
        *,
        count(*) FILTER (status != 'faulty') OVER (PARTITION BY site_id, variable ORDER BY time) AS valid_so_far
    FROM {{ ref("repaired_readings") }}
    SEMI JOIN (FROM {{ ref("repaired_readings") }} WHERE status = 'faulty') USING (site_id, variable)
    WHERE status != 'missing'
)
SELECT
    site_id, day, time, variable, raw, value, fault, reason,
    coalesce(
        valid_so_far - lag(valid_so_far) OVER series > {{ episode_gap_hours }}
        OR time - lag(time) OVER series > INTERVAL 24 HOUR,
        true
    ) AS begins
FROM reported
WHERE status = 'faulty'
WINDOW series AS (PARTITION BY site_id, variable ORDER BY time)
ORDER BY day
