-- Each faulty hour, with a number that it shares with the others of its episode.
-- An episode outlasts up to three sound hours, since a fault can pass for true for a while.
{{ unique("site_id", "variable", "time") }}
{{ not_null("raw", "reason") }}
WITH reported AS (
    SELECT
        *,
        max(time) OVER (PARTITION BY site_id, variable) AS latest,
        count_if(status != 'faulty') OVER (PARTITION BY site_id, variable ORDER BY time) AS sound_so_far
    FROM {{ ref("repaired_readings") }}
    SEMI JOIN (FROM {{ ref("repaired_readings") }} WHERE status = 'faulty') USING (site_id, variable)
    WHERE status != 'missing'
),
faulty AS (
    SELECT
        *,
        sound_so_far - lag(sound_so_far) OVER series > 3
        OR time - lag(time) OVER series > INTERVAL 24 HOUR AS begins
    FROM reported
    WHERE status = 'faulty'
    WINDOW series AS (PARTITION BY site_id, variable ORDER BY time)
)
SELECT
    site_id,
    day,
    time,
    variable,
    raw,
    value,
    fault,
    reason,
    latest,
    count_if(coalesce(begins, true)) OVER (PARTITION BY site_id, variable ORDER BY time)::BIGINT AS spell
FROM faulty
