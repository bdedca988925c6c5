-- The scores of forecast_accuracy for each site and target, over all days.
{{ unique("site_id", "variable") }}
{{ not_null("rmse", "mae") }}
SELECT
    site_id,
    variable,
{% include "forecast_scores.sql" %}
FROM {{ ref("stg_forecast_outcomes") }}
LEFT JOIN {{ ref("sites") }} USING (site_id)
CROSS JOIN {{ ref("network") }}
GROUP BY site_id, variable
ORDER BY site_id, variable
