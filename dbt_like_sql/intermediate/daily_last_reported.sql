-- For each sensor and day, the last hour for which the files have a value.
{{ incremental("day") }}
SELECT day, site_id, variable, max(time) AS latest
FROM {{ ref("hourly_readings") }}
WHERE coalesce(value, impossible) NOT NULL
GROUP BY ALL
ORDER BY ALL
