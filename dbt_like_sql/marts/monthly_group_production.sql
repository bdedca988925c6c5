-- The figures of monthly_production for each group of the site list. The group "all" with
-- is_network has all plants.
{% from "production_figures.sql" import production_figures %}
{{ unique('"group"', "is_network", "variable", "month") }}
WITH members AS (
    SELECT site_id, 'all' AS "group", true AS is_network FROM {{ ref("sites") }}
    UNION ALL
    SELECT site_id, "group", false FROM {{ ref("sites") }} WHERE "group" NOT NULL
)
SELECT "group", is_network, month, variable, count(*) AS sites, {{ production_figures() }}
FROM {{ ref("stg_monthly_production") }} JOIN members USING (site_id)
GROUP BY "group", is_network, month, variable
ORDER BY month, is_network, "group", variable
