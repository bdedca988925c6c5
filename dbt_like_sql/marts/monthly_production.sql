-- For each plant and month: its energy, its lost energy by cause, its availability, its specific
-- yield and, for solar, its performance ratio. The manual's page on production defines them.
{% from "production_figures.sql" import production_figures %}
{{ unique("site_id", "variable", "month") }}
{{ expect("availabilities_are_shares", "time_availability BETWEEN 0 AND 1 AND energy_availability BETWEEN 0 AND 1.000001") }}
SELECT
    site_id,
    month,
    variable,
    {{ production_figures() }},
    any_value(lit_kwh_per_m2) AS irradiation_kwh_per_m2,
    any_value(sensor) AS irradiance_variable
FROM {{ ref("stg_monthly_production") }}
GROUP BY site_id, month, variable
ORDER BY month, site_id, variable
