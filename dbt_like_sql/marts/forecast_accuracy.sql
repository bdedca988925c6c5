-- For each site, day and target: the errors of the forecast, its skill over persistence, and the
-- share of hours inside the band from p10 to p90. That share should be about 0.8.
{{ unique("site_id", "day", "variable") }}
{{ not_null("rmse", "mae") }}
SELECT
    site_id,
    day,
    variable,
{% include "forecast_scores.sql" %}
FROM {{ ref("stg_forecast_outcomes") }}
LEFT JOIN {{ ref("sites") }} USING (site_id)
CROSS JOIN {{ ref("network") }}
GROUP BY day, site_id, variable
ORDER BY day, site_id, variable
