-- Each forecast hour with the actual reading, the forecast that was issued at the time, and
-- persistence (day_before). Persistence is the reading 24 hours earlier, or 48 hours earlier if
-- that reading was not yet available at the gate. Faulty and missing hours are left out, unless
-- they were corrected. is_idle marks an hour whose whole band is 0, such as a night hour of a solar plant.
{{ unique("site_id", "variable", "time") }}
{{ expect("bands_are_ordered", "p50 BETWEEN p10 AND p90 AND forecast BETWEEN p10 AND p90") }}
WITH valid AS (FROM {{ ref("stg_valid_readings") }}),

-- Only versions that were recorded before the hour ended count. Take the first one recorded at or
-- after the gate. If there is none, take the last one before the gate.
as_issued AS (
    SELECT site_id, variable, time, forecast
    FROM {{ ref("issued_forecasts") }}
    WHERE recorded_at < time + INTERVAL 1 HOUR
    QUALIFY row_number() OVER (
        PARTITION BY site_id, variable, time
        ORDER BY recorded_at < issued_at, abs(epoch(recorded_at - issued_at))
    ) = 1
)

SELECT
    forecasts.* EXCLUDE (issued_at),
{% include "forecast_actual.sql" %} AS actual,
    earlier.raw AS day_before,
    as_issued.forecast AS issued,
    p10 = 0 AND p90 = 0 AS is_idle
FROM {{ ref("forecasts") }} AS forecasts
JOIN valid AS outcome USING (site_id, variable, time)
LEFT JOIN as_issued USING (site_id, variable, time)
LEFT JOIN valid AS earlier
    ON earlier.site_id = forecasts.site_id
    AND earlier.variable = forecasts.variable
    AND earlier.time = forecasts.time
        - to_hours(CASE WHEN forecasts.time - INTERVAL 23 HOURS <= forecasts.issued_at THEN 24 ELSE 48 END)
WHERE forecasts.forecast IS NOT NULL
