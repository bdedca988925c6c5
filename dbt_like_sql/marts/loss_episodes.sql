-- Episodes of lost energy at each plant, by cause. An episode continues across nights and calms,
-- for up to three days, and across up to {{ episode_gap_hours }} hours of good weather without that
-- cause. is_ongoing is true until the plant has worked for longer than that. lost_money needs a price.
{{ unique("site_id", "variable", "cause", "started_at") }}
{{ expect("losses_are_not_negative", "lost_kwh >= 0") }}
-- No hour matters that is over 72 hours after an event.
WITH days_after_events AS (
    SELECT site_id, variable, day + later::INTEGER AS day
    FROM {{ ref("daily_plant_peaks") }}, range(5) AS days(later)
    WHERE has_event
),
plants AS (
    SELECT site_id, variable, max(latest) AS latest FROM {{ ref("daily_plant_peaks") }} GROUP BY ALL
),
hours AS (
    SELECT
        *,
        count_if(is_due AND is_valid) OVER (series ORDER BY time) AS due_so_far,
        count_if(is_due AND is_valid) OVER series AS due_in_all
    FROM {{ ref("stg_production") }}
    SEMI JOIN days_after_events USING (site_id, variable, day)
    JOIN plants USING (site_id, variable)
    WINDOW series AS (PARTITION BY site_id, variable)
),
marked AS (
    SELECT
        *,
        coalesce(
            due_so_far - is_due::INTEGER - lag(due_so_far) OVER causes > {{ episode_gap_hours }}
            OR time - lag(time) OVER causes > INTERVAL 72 HOUR,
            true
        ) AS begins
    FROM hours
    WHERE cause NOT NULL
    WINDOW causes AS (PARTITION BY site_id, variable, cause ORDER BY time)
),
numbered AS (
    SELECT *, count_if(begins) OVER (PARTITION BY site_id, variable, cause ORDER BY time) AS episode
    FROM marked
)
SELECT
    site_id,
    min(day) AS day,
    variable,
    cause,
    min(time) AS started_at,
    max(time) + INTERVAL 1 HOUR AS ended_at,
    count(*) AS hours,
    sum(expected_kwh ORDER BY time) AS expected_kwh,
    sum(lost_kwh ORDER BY time) AS lost_kwh,
    sum(lost_kwh * price ORDER BY time) AS lost_money,
    max(due_in_all) - max(due_so_far) <= if(cause = 'outage', 0, {{ episode_gap_hours }})
        AND max(latest) - max(time) <= INTERVAL 72 HOUR AS is_ongoing
FROM numbered
GROUP BY site_id, variable, cause, episode
ORDER BY started_at, site_id, variable, cause
