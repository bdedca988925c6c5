-- The readings that forecasts are scored against. Faulty and missing hours are left out, unless
-- they were corrected.
{{ not_null("site_id", "variable", "time") }}
SELECT site_id, variable, time, CASE WHEN status = 'faulty' THEN value ELSE raw END AS raw
FROM {{ ref("repaired_readings") }}
WHERE status IN ('good', 'unchecked') OR method IN ('unit_converted', 'clock_shifted')
