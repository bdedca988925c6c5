-- For each site, day and target: the errors of the forecast, its skill over persistence, and the
-- share of hours inside the band from p10 to p90. That share should be about 0.8.
{{ unique("site_id", "day", "variable") }}
{{ not_null("rmse", "mae") }}
{% from "forecast_scores.sql" import scores %}
{{ incremental("day") }}
SELECT site_id, day, variable, {{ scores() }}
FROM {{ ref("daily_forecast_errors") }}
WHERE site_id NOT NULL
GROUP BY day, site_id, variable
ORDER BY day, site_id, variable
