-- For each sensor and day, the last hour that is not missing in repaired_readings.
{{ incremental("day") }}
SELECT day, site_id, variable, max(time) AS latest
FROM {{ ref("repaired_readings") }}
WHERE status != 'missing'
GROUP BY ALL
ORDER BY ALL
