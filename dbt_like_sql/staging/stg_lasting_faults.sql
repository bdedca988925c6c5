-- Each lasting fault as it was last known, with the figures that its correction needs. first_shift
-- is the shift on the day of detection.
{{ unique("site_id", "variable", "began_at", "detected_at", "moves_readings") }}
WITH days AS (
    SELECT *, fault IN ('clock', 'swap') AS moves_readings FROM {{ ref("tracked_faults") }}
),
latest AS (
    SELECT * EXCLUDE (day), min(day) OVER fault AS day, arg_min(shift, day) OVER fault AS first_shift
    FROM days
    WINDOW fault AS (PARTITION BY site_id, variable, began_at, detected_at, moves_readings)
    QUALIFY days.day = max(days.day) OVER fault
)
-- A fault that ends when it begins was withdrawn.
FROM latest WHERE ended_at IS NULL OR ended_at > began_at
