-- The scores of forecast_accuracy for each site and target, over all days.
{{ unique("site_id", "variable") }}
{{ not_null("rmse", "mae") }}
{% from "forecast_scores.sql" import scores %}
SELECT site_id, variable, {{ scores() }}
FROM {{ ref("daily_forecast_errors") }}
WHERE site_id NOT NULL
GROUP BY site_id, variable
ORDER BY site_id, variable
