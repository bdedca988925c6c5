-- Episodes of unusual consumption at each meter. excess is the consumption minus the expected
-- consumption in the unusual hours. An episode continues across up to {{ episode_gap_hours }}
-- other hours. excess_money needs a price.
{{ unique("site_id", "variable", "direction", "started_at") }}
{{ not_null("excess") }}
WITH marked AS (
    SELECT
        unusual.*,
        standard_factor * coalesce(if(quantity IN ('power', 'energy'), price_per_kwh, NULL), variables.price)
            AS unit_price,
        coalesce(time - lag(time) OVER series > INTERVAL {{ episode_gap_hours + 1 }} HOUR, true) AS begins
    FROM {{ ref("consumption_anomalies") }} AS unusual
    LEFT JOIN {{ ref("variables") }} USING (variable)
    LEFT JOIN {{ ref("sites") }} USING (site_id)
    WINDOW series AS (PARTITION BY site_id, variable, direction ORDER BY time)
),
numbered AS (
    SELECT
        *,
        count_if(begins) OVER (PARTITION BY site_id, variable, direction ORDER BY time) AS episode
    FROM marked
)
SELECT
    site_id,
    min(day) AS day,
    variable,
    direction,
    min(time) AS started_at,
    max(time) + INTERVAL 1 HOUR AS ended_at,
    count(*) AS hours,
    sum(value ORDER BY time) AS used,
    sum(expected ORDER BY time) AS expected,
    sum(value - expected ORDER BY time) AS excess,
    bool_or(is_provisional) AS is_provisional,
    sum((value - expected) * unit_price ORDER BY time) AS excess_money
FROM numbered
GROUP BY site_id, variable, direction, episode
ORDER BY started_at, site_id, variable
