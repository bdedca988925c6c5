-- The scores of the rolling forecasts for each target and horizon, over all sites and the last 90
-- days of issues. Persistence is the reading at the same hour of the last day that was known at the
-- issue. last_reading_rmse is the error of repeating the last reading before the issue.
{{ unique("variable", "horizon_hours") }}
{{ not_null("rmse", "mae") }}
{% from "forecast_scores.sql" import score_sums, scores %}
WITH valid AS (
    FROM {{ ref("stg_valid_readings") }}
    WHERE variable IN (SELECT variable FROM {{ ref("variables") }} WHERE role = 'target')
        -- With a null bound, DuckDB would read all readings.
        AND time >= (SELECT coalesce(max(day) - 93, DATE '9999-01-01')::TIMESTAMPTZ FROM {{ ref("rolling_forecasts") }})
),

outcomes AS (
    SELECT
        issues.*,
{% include "forecast_actual.sql" %} AS actual,
        earlier.raw AS day_before,
        latest.raw AS last_reading,
        NULL::DOUBLE AS issued,
        p10 = 0 AND p90 = 0 AS is_idle
    FROM (
        -- An issue within an hour uses the hours that had ended.
        SELECT *, time - to_hours(horizon_hours
            + (time - to_hours(horizon_hours - 1) > issued_at)::INTEGER) AS last_time
        FROM {{ ref("rolling_forecasts") }}
        WHERE day > (SELECT max(day) FROM {{ ref("rolling_forecasts") }}) - 90 AND forecast IS NOT NULL
    ) AS issues
    JOIN valid AS outcome USING (site_id, variable, time)
    LEFT JOIN valid AS latest
        ON (latest.site_id, latest.variable) = (issues.site_id, issues.variable)
        AND latest.time = issues.last_time
    LEFT JOIN valid AS earlier
        ON (earlier.site_id, earlier.variable) = (issues.site_id, issues.variable)
        AND earlier.time = issues.time
            - to_hours(24 * ceil((epoch(issues.time) - epoch(issues.last_time)) / 86400)::INTEGER)
),

sums AS (
    SELECT
        variable, horizon_hours, {{ score_sums() }},
        sqrt(avg((last_reading - actual) ** 2)) AS last_reading_rmse
    FROM outcomes
    LEFT JOIN {{ ref("sites") }} USING (site_id)
    CROSS JOIN {{ ref("network") }}
    GROUP BY variable, horizon_hours
)

SELECT variable, horizon_hours, {{ scores(has_issued=false) }}, any_value(last_reading_rmse) AS last_reading_rmse
FROM sums
GROUP BY variable, horizon_hours
ORDER BY variable, horizon_hours
