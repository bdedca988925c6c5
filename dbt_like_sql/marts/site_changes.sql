-- Lasting changes: when each change began, which variables moved, and by how much.
{{ unique("site_id", "detected_at") }}
{{ not_null("shifts", "reason") }}
SELECT site_id, day, window_start AS began_at, detected_at, score, shifts, reason
FROM {{ ref("change_windows") }}
WHERE is_change
ORDER BY detected_at, site_id
