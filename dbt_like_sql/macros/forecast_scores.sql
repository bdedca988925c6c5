{#- The score columns for a group of rows of stg_forecast_outcomes. -#}
    count(*) AS hours,
    sqrt(avg((forecast - actual) ** 2)) AS rmse,
    avg(abs(forecast - actual)) AS mae,
    avg(forecast - actual) AS bias,
    sqrt(avg(((forecast - actual) / capacity) ** 2)) AS rmse_over_capacity,
    sqrt(avg((forecast - actual) ** 2) FILTER (kind = 'solar' AND NOT is_idle)) AS daytime_rmse,
{% if without_issued is not defined %}
    sqrt(avg((issued - actual) ** 2)) AS issued_rmse,
{% endif %}
    sqrt(avg((day_before - actual) ** 2)) AS persistence_rmse,
    1 - sqrt(avg((forecast - actual) ** 2) FILTER (day_before IS NOT NULL))
        / nullif(persistence_rmse, 0) AS skill,
    avg(
        greatest(0.1 * (actual - p10), 0.9 * (p10 - actual)) + abs(actual - p50) / 2
        + greatest(0.9 * (actual - p90), 0.1 * (p90 - actual))
    ) / 3 AS pinball,
    avg((actual BETWEEN p10 AND p90)::INTEGER) FILTER (NOT is_idle) AS band_coverage
