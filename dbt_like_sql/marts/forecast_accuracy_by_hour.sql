-- The scores of forecast_accuracy for each target and local hour of the day, over all sites and
-- days.
{{ unique("variable", "hour") }}
{{ not_null("rmse", "mae") }}
{% from "forecast_scores.sql" import scores %}
SELECT variable, hour, {{ scores() }}
FROM {{ ref("daily_forecast_errors") }}
WHERE hour NOT NULL
GROUP BY variable, hour
ORDER BY variable, hour
