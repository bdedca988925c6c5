-- Each forecast hour beside what was then measured, and what was measured 24 hours before.
-- Faulty and missing hours are no outcome.
{{ unique("site_id", "variable", "time") }}
{{ expect("bands_are_ordered", "p50 BETWEEN p10 AND p90 AND forecast BETWEEN p10 AND p90") }}
WITH sound AS (
    SELECT site_id, variable, time, raw
    FROM {{ ref("repaired_readings") }}
    WHERE status IN ('good', 'unchecked')
)

SELECT
    forecasts.* EXCLUDE (issued_at),
    outcome.raw AS actual,
    earlier.raw AS day_before
FROM {{ ref("forecasts") }} AS forecasts
JOIN sound AS outcome USING (site_id, variable, time)
LEFT JOIN sound AS earlier
    ON earlier.site_id = forecasts.site_id
    AND earlier.variable = forecasts.variable
    AND earlier.time = forecasts.time - INTERVAL 24 HOURS
WHERE forecasts.forecast IS NOT NULL
