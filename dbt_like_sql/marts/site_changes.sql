-- The lasting changes that were found, each with its reason.
{{ unique("site_id", "detected_at") }}
{{ not_null("reason") }}
SELECT site_id, day, window_start, detected_at, score, reason
FROM {{ ref("change_windows") }}
WHERE is_change
ORDER BY detected_at, site_id
