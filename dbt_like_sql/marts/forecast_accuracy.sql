-- For each site, day and target: the forecast's error, that of repeating the day before, and the
-- share of hours inside the p10 to p90 band, which should be about 0.8 where output is not 0.
{{ unique("site_id", "day", "variable") }}
{{ not_null("rmse", "mae", "band_coverage") }}
SELECT
    site_id,
    day,
    variable,
    count(*) AS hours,
    sqrt(avg((forecast - actual) ** 2)) AS rmse,
    avg(abs(forecast - actual)) AS mae,
    avg(forecast - actual) AS bias,
    rmse / any_value(capacity) AS rmse_over_capacity,
    sqrt(avg((day_before - actual) ** 2)) AS persistence_rmse,
    avg((actual BETWEEN p10 AND p90)::INTEGER) AS band_coverage
FROM {{ ref("stg_forecast_outcomes") }}
LEFT JOIN {{ ref("sites") }} USING (site_id)
GROUP BY site_id, day, variable
ORDER BY day, site_id, variable
