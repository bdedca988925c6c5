-- Episodes of faulty hours at each sensor, with the most frequent kind of fault and a summary for a
-- technician. An episode continues across up to {{ episode_gap_hours }} valid hours.
{{ unique("site_id", "variable", "started_at") }}
{{ not_null("fault", "reason", "summary") }}
{{ expect("hours_fit_their_span", "3600 * (hours - 1) < epoch(ended_at) - epoch(started_at)") }}
WITH kinds AS (
    SELECT *, count(*) OVER (PARTITION BY site_id, variable, spell, fault) AS hours_of_kind
    FROM {{ ref("stg_faulty_hours") }}
),
episodes AS (
    SELECT
        site_id,
        min(day) AS day,
        variable,
        min(time) AS started_at,
        max(time) + INTERVAL 1 HOUR AS ended_at,
        count(*) AS hours,
        arg_max(fault, (hours_of_kind, time)) AS fault,
        arg_max(reason, (hours_of_kind, time)) AS reason,
        arg_max(raw, (hours_of_kind, time)) AS last_raw,
        max(day) AS last_day,
        max(time) >= max(latest) AS is_ongoing
    FROM kinds
    GROUP BY site_id, variable, spell
)
SELECT
    * EXCLUDE (last_raw, last_day),
    variable || ' at ' || site_id || ' '
    || CASE fault
        WHEN 'stuck' THEN printf('stuck at %.6g', last_raw)
        WHEN 'impossible' THEN printf('read an impossible %.6g', last_raw)
        WHEN 'spike' THEN printf('spiked to %.6g', last_raw)
        WHEN 'offset' THEN 'offset from what is expected'
        WHEN 'drift' THEN 'drifting'
        WHEN 'gain' THEN 'reading with a wrong gain'
        WHEN 'unit' THEN 'reading in another unit'
        WHEN 'clock' THEN 'logged with a wrong clock'
        WHEN 'swap' THEN 'swapped with another sensor'
        WHEN 'broken' THEN 'reading nonsense'
        WHEN 'lump' THEN 'reported as one total for several hours'
        WHEN 'blocked' THEN 'blocked'
        WHEN 'false_rain' THEN 'showing false rain'
        WHEN 'noise' THEN 'erratic'
        WHEN 'override' THEN 'marked faulty'
        ELSE 'unusual'
    END
    || CASE WHEN is_ongoing THEN ' since ' WHEN last_day > day THEN ' from ' ELSE ' on ' END
    || strftime(day, '%-d %B %Y')
    || CASE WHEN last_day > day AND NOT is_ongoing THEN strftime(last_day, ' to %-d %B %Y') ELSE '' END
        AS summary
FROM episodes
ORDER BY started_at, site_id, variable
