-- Each hour of production in kWh, with its price and the plant's capacity in kW. is_valid is false
-- if the reading was faulty or missing, and could not be corrected. is_due marks the hours in which
-- the plant was expected to make over 30% of its highest expected output.
{{ unique("site_id", "variable", "time") }}
SELECT
    site_id, day, time, variable, cause,
    actual * standard_factor AS actual_kwh,
    expected * standard_factor AS expected_kwh,
    lost * standard_factor AS lost_kwh,
    coalesce(price_per_kwh, variables.price) AS price,
    CASE WHEN (SELECT count_if(role = 'target') FROM {{ ref("variables") }}) = 1
        THEN capacity * standard_factor END AS capacity_kw,
    actual NOT NULL AND NOT is_estimate AS is_valid,
    coalesce(expected > 0.3 * peak, false) AS is_due
FROM {{ ref("production") }}
JOIN (
    SELECT site_id, variable, max(peak) AS peak FROM {{ ref("daily_plant_peaks") }} GROUP BY ALL
) USING (site_id, variable)
JOIN {{ ref("variables") }} USING (variable)
JOIN {{ ref("sites") }} USING (site_id)
