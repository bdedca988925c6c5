-- Each forecast hour beside what was then measured, what was given out for it, and persistence: the
-- value 24 hours before, or 48 if that was still to come at the gate. Faulty and missing hours are
-- no outcome. An idle hour was sure to be 0, as a solar plant's night is.
{{ unique("site_id", "variable", "time") }}
{{ expect("bands_are_ordered", "p50 BETWEEN p10 AND p90 AND forecast BETWEEN p10 AND p90") }}
WITH sound AS (
    SELECT site_id, variable, time, raw
    FROM {{ ref("repaired_readings") }}
    WHERE status IN ('good', 'unchecked')
),

-- Of the versions recorded before the hour ended: the first from the gate on, or else the last.
given_out AS (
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
    outcome.raw AS actual,
    earlier.raw AS day_before,
    given_out.forecast AS issued,
    p10 = 0 AND p90 = 0 AS is_idle
FROM {{ ref("forecasts") }} AS forecasts
JOIN sound AS outcome USING (site_id, variable, time)
LEFT JOIN given_out USING (site_id, variable, time)
LEFT JOIN sound AS earlier
    ON earlier.site_id = forecasts.site_id
    AND earlier.variable = forecasts.variable
    AND earlier.time = forecasts.time
        - to_hours(if(forecasts.time - INTERVAL 23 HOURS <= forecasts.issued_at, 24, 48))
WHERE forecasts.forecast IS NOT NULL
