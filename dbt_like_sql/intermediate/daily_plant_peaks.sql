-- For each plant and day: the highest expected output, the last hour, and whether it had an event.
{{ incremental("day") }}
SELECT day, site_id, variable, max(expected) AS peak, max(time) AS latest, count(cause) > 0 AS has_event
FROM {{ ref("production") }}
GROUP BY ALL
ORDER BY ALL
