-- For each site and finished day: how many values were good, unchecked, faulty or missing, and how
-- many were replaced by an estimate.
{{ unique("site_id", "day") }}
{{ expect("statuses_add_up", "good + unchecked + faulty + missing = expected") }}
{{ incremental("day") }}
SELECT
    site_id,
    day,
    count(*) AS expected,
    count(*) FILTER (status = 'good') AS good,
    count(*) FILTER (status = 'unchecked') AS unchecked,
    count(*) FILTER (status = 'faulty') AS faulty,
    count(*) FILTER (status = 'missing') AS missing,
    count(method) AS estimated,
    (good + unchecked) / expected AS share_sound
FROM {{ ref("repaired_readings") }}
JOIN {{ ref("days") }} USING (day)
WHERE is_over
GROUP BY site_id, day
ORDER BY day, site_id
