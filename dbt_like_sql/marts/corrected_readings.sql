-- The rows of repaired_readings, with each lasting fault applied from its beginning to its end.
-- Use it as the best archive. Its past rows change when a fault is found or when its size is better
-- known. A value is null if its fault cannot be undone and was not known on its day.
{{ materialized("view") }}
{{ expect("faults_have_a_reason", "status != 'faulty' OR reason IS NOT NULL") }}
WITH faults AS (
    SELECT *, coalesce(ended_at, 'infinity') AS until FROM {{ ref("stg_lasting_faults") }}
),

-- is_estimate marks a value that was replaced on its day, and is_short a fault of its own in the raw
-- value. An override always stays.
tracked AS (
    SELECT
        *,
        coalesce(method IN (
            'offset_removed', 'drift_removed', 'gain_removed', 'unit_converted', 'clock_shifted', 'swap_undone',
            'total_spread'
        ), false) AS was_corrected,
        status = 'faulty' AND value IS NOT NULL AND NOT was_corrected AS is_estimate,
        coalesce(fault IN ('stuck', 'spike', 'noise', 'false_rain'), false) AS is_short,
        coalesce(fault = 'override' OR reason = 'marked good by the operator', false) AS is_override
    FROM {{ ref("repaired_readings") }}
    SEMI JOIN {{ ref("tracked_faults") }} USING (site_id, variable)
),

-- First the faults of the level. A drift grows evenly until it is detected. After that, each day
-- has its own correction.
levels AS (
    SELECT
        r.*,
        CASE WHEN f.fault IS NOT NULL THEN f END AS level_fault,
        CASE
            WHEN f.fault IS NULL THEN r.raw
            WHEN f.method IS NULL THEN NULL
            WHEN f.fault = 'lump' THEN (f.hourly_values::DOUBLE[])[1 + epoch(r.time - f.began_at)::INTEGER // 3600]
            WHEN f.fault = 'drift' AND r.was_corrected THEN r.value
            WHEN f.fault = 'drift' THEN r.raw - f.first_shift
                * least(epoch(r.time - f.began_at) / epoch(least(f.detected_at, f.until) - f.began_at), 1)
            ELSE (r.raw - f.shift) / f.factor
        END AS undone,
        -- A reading at the end of its sensor's scale does not tell the true value.
        CASE
            WHEN f.fault IS NULL OR f.fault IN ('unit', 'lump') OR undone IS NULL THEN round(undone, 6)
            WHEN (r.raw >= f.highest AND undone < r.raw) OR (r.raw <= f.lowest AND undone > r.raw) THEN NULL
            ELSE least(greatest(round(undone, 6), f.lowest), f.highest)
        END AS true_level
    FROM tracked AS r
    LEFT JOIN (FROM faults WHERE NOT moves_readings) AS f
        ON f.site_id = r.site_id AND f.variable = r.variable AND r.time >= f.began_at AND r.time < f.until
        AND (f.nonsense_from IS NULL OR (r.raw - f.nonsense_from) * f.shift > 0)
    QUALIFY row_number() OVER (PARTITION BY r.site_id, r.variable, r.time ORDER BY f.detected_at DESC) = 1
),

-- Then the clocks and swaps, which take the value of another row.
moved AS (
    SELECT
        r.*,
        coalesce(r.level_fault, CASE WHEN f.fault IS NOT NULL THEN f END) AS lasting,
        -- The daily check rejected this corrected value, although it had all that it needed.
        r.is_estimate AND r.fault = lasting['fault'] AND r.time >= lasting['detected_at']
            AND coalesce(source.day = r.day, true) AS was_rejected,
        CASE
            WHEN was_rejected THEN NULL
            WHEN f.fault IS NULL THEN CASE WHEN r.is_short AND r.is_estimate THEN NULL ELSE r.true_level END
            WHEN NOT source.is_short AND source.fault IS DISTINCT FROM 'override' THEN source.true_level
        END AS correction
    FROM levels AS r
    LEFT JOIN (FROM faults WHERE moves_readings) AS f
        ON f.site_id = r.site_id AND f.variable = r.variable AND r.time >= f.began_at AND r.time < f.until
    LEFT JOIN levels AS source
        ON source.site_id = coalesce(f.other_site_id, f.site_id)
        AND source.variable = coalesce(f.other_variable, f.variable)
        AND source.time = r.time + to_hours(f.hours_ahead)
        AND source.time >= f.began_at AND source.time < f.until
    QUALIFY row_number() OVER (PARTITION BY r.site_id, r.variable, r.time ORDER BY f.detected_at DESC) = 1
),

outcomes AS (
    SELECT
        *,
        CASE
            WHEN is_override THEN 'same'
            WHEN lasting IS NULL OR correction = raw THEN
                CASE WHEN was_corrected OR fault IN ('gain', 'unit', 'clock', 'swap', 'broken', 'blocked')
                    THEN 'restored' ELSE 'same' END
            WHEN correction IS NOT NULL THEN 'corrected'
            WHEN raw IS NULL OR is_estimate THEN 'same'
            ELSE 'withheld'
        END AS outcome,
        outcome IN ('corrected', 'withheld') AS is_lasting
    FROM moved
)

FROM {{ ref("repaired_readings") }} ANTI JOIN {{ ref("tracked_faults") }} USING (site_id, variable)
UNION ALL BY NAME
SELECT
    site_id, day, time, variable, raw, event,
    CASE outcome WHEN 'same' THEN value WHEN 'restored' THEN raw ELSE correction END AS value,
    CASE WHEN outcome = 'same' OR raw IS NULL THEN status WHEN is_lasting THEN 'faulty' ELSE 'good' END AS status,
    CASE WHEN outcome = 'same' THEN reason WHEN is_lasting THEN 'the sensor ' || lasting.reason END AS reason,
    CASE WHEN outcome = 'same' THEN fault WHEN is_lasting THEN lasting.fault END AS fault,
    CASE outcome WHEN 'same' THEN method WHEN 'corrected' THEN lasting.method END AS method,
    CASE outcome WHEN 'same' THEN sigma WHEN 'corrected' THEN lasting.sigma END AS sigma,
    CASE outcome WHEN 'same' THEN donors END AS donors,
    CASE WHEN outcome = 'same' OR raw IS NULL THEN suspicion ELSE is_lasting::DOUBLE END AS suspicion
FROM outcomes
