-- Each run of unusual hours of one meter, with what it used beyond the expected in them.
-- An episode outlasts up to three ordinary hours.
{{ unique("site_id", "variable", "direction", "started_at") }}
{{ not_null("excess") }}
WITH marked AS (
    SELECT *, coalesce(time - lag(time) OVER series > INTERVAL 4 HOUR, true) AS begins
    FROM {{ ref("consumption_anomalies") }}
    WINDOW series AS (PARTITION BY site_id, variable, direction ORDER BY time)
),
numbered AS (
    SELECT *, count_if(begins) OVER (PARTITION BY site_id, variable, direction ORDER BY time) AS spell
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
    bool_or(is_provisional) AS is_provisional
FROM numbered
GROUP BY site_id, variable, direction, spell
ORDER BY started_at, site_id, variable
