-- The scores of forecast_accuracy for each target and local hour of the day, over all sites and
-- days.
{{ unique("variable", "hour") }}
{{ not_null("rmse", "mae") }}
SELECT
    variable,
    hour(timezone(network.timezone, time))::INTEGER AS hour,
{% include "forecast_scores.sql" %}
FROM {{ ref("stg_forecast_outcomes") }}
LEFT JOIN {{ ref("sites") }} USING (site_id)
CROSS JOIN {{ ref("network") }}
GROUP BY variable, hour
ORDER BY variable, hour
