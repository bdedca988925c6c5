-- The sums from which the forecast scores of any period are computed, for each day and target. A row
-- has either one site and all hours, or all sites and one local hour.
{% from "forecast_scores.sql" import score_sums %}
{{ incremental("day") }}
SELECT day, variable, site_id, hour(timezone(network.timezone, time))::INTEGER AS hour, {{ score_sums() }}
FROM {{ ref("stg_forecast_outcomes") }}
LEFT JOIN {{ ref("sites") }} USING (site_id)
CROSS JOIN {{ ref("network") }}
GROUP BY GROUPING SETS ((day, variable, site_id), (day, variable, hour))
ORDER BY day, variable, site_id, hour
