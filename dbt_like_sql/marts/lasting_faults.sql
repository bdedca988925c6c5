-- One row for each fault that lasted for days or longer, as it is known now. day is the day of its
-- detection. ended_at is null while the fault goes on. The table tracked_faults describes the
-- columns.
{{ not_null("fault", "began_at", "detected_at", "reason") }}
{{ expect("is_detected_after_it_began", "detected_at > began_at") }}
SELECT site_id, day, variable, fault, began_at, detected_at, ended_at, size, reason, method, other_site_id
FROM {{ ref("stg_lasting_faults") }}
WHERE fault != 'lump'
ORDER BY began_at, site_id, variable
