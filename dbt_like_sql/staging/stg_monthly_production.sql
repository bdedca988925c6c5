-- The sums of each plant and month from which the monthly figures are computed. The light comes from
-- the site's irradiance sensor that follows the output best in that month. The columns that begin
-- with lit_ have only the hours with both an output and an irradiance.
{{ unique("site_id", "variable", "month") }}
{{ incremental("month") }}
WITH hours AS (
    SELECT *, date_trunc('month', day)::DATE AS month FROM {{ ref("stg_production") }}
),
light AS (
    SELECT site_id, time, variable AS sensor, greatest(value, 0) * standard_factor AS kwh_per_m2
    FROM {{ ref("repaired_readings") }} JOIN {{ ref("variables") }} USING (variable)
    WHERE quantity = 'irradiance' AND role = 'measured' AND value NOT NULL
        AND (SELECT kind FROM {{ ref("network") }}) = 'solar'
),
lit AS (
    SELECT
        site_id, variable, month, sensor,
        sum(actual_kwh ORDER BY time) AS lit_kwh,
        sum(kwh_per_m2 ORDER BY time) AS lit_kwh_per_m2
    FROM hours JOIN light USING (site_id, time)
    WHERE actual_kwh NOT NULL
    GROUP BY site_id, variable, month, sensor
    QUALIFY row_number() OVER (
        PARTITION BY site_id, variable, month
        ORDER BY nullif(corr(actual_kwh, kwh_per_m2) FILTER (cause IS NULL), 'NaN') DESC, sensor
    ) = 1
),
sums AS (
    SELECT
        site_id, variable, month,
        any_value(capacity_kw) AS capacity_kw,
        count(*) AS hours,
        count_if(is_valid) AS valid_hours,
        count_if(is_valid AND (expected_kwh > 0 OR actual_kwh > 0
            OR (SELECT kind FROM {{ ref("network") }}) = 'wind')) AS required_hours,
        count_if(cause = 'outage') AS outage_hours,
        sum(actual_kwh ORDER BY time) AS energy_kwh,
        coalesce(sum(actual_kwh ORDER BY time) FILTER (NOT is_valid), 0) AS estimated_kwh,
        coalesce(sum(lost_kwh ORDER BY time), 0) AS lost_kwh,
        {% for cause in events %}
        coalesce(sum(lost_kwh ORDER BY time) FILTER (cause = '{{ cause }}'), 0) AS {{ cause }}_kwh,
        {% endfor %}
        sum(lost_kwh * price ORDER BY time) AS lost_money
    FROM hours
    GROUP BY site_id, variable, month
)
FROM sums LEFT JOIN lit USING (site_id, variable, month)
