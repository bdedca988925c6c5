-- For each finished day and target, over all sites: the skill over persistence and the coverage of
-- the bands in the two weeks up to that day. usual_skill is the skill in the 90 days before those
-- two weeks. The data tests check only the latest day, and only if its two weeks have results for
-- at least ten days.
{{ unique("day", "variable") }}
{{ expect(
    "skill_holds",
    "NOT (is_latest AND days >= 10 AND skill < greatest(usual_skill / 2 - 0.05, -0.02))",
    "format('{}: skill over persistence is {:.2f} in the two weeks to {}', variable, skill, day)"
) }}
{{ expect(
    "bands_hold",
    "NOT (is_latest AND days >= 10 AND (band_coverage < 0.65 OR strict_coverage > 0.93))",
    "format('{}: the 80% band covers {:.0f}% in the two weeks to {}', variable, 100 * band_coverage, day)"
) }}
WITH daily AS (
    SELECT
        day,
        variable,
        sum(compared_sum) AS error,
        sum(persistence_sum) AS persistence,
        sum(covered_count) AS active,
        sum(covered_sum) AS covered,
        sum(inside_sum) AS inside
    FROM {{ ref("daily_forecast_errors") }}
    JOIN {{ ref("days") }} USING (day)
    WHERE is_over AND hour NOT NULL
    GROUP BY ALL
)

SELECT
    day,
    variable,
    count(*) OVER recent AS days,
    1 - sqrt(sum(error) OVER recent / nullif(sum(persistence) OVER recent, 0)) AS skill,
    1 - sqrt(sum(error) OVER earlier / nullif(sum(persistence) OVER earlier, 0)) AS usual_skill,
    sum(covered) OVER recent / nullif(sum(active) OVER recent, 0) AS band_coverage,
    sum(inside) OVER recent / nullif(sum(active) OVER recent, 0) AS strict_coverage,
    day = max(day) OVER (PARTITION BY variable) AS is_latest
FROM daily
WINDOW
    by_day AS (PARTITION BY variable ORDER BY day),
    recent AS (by_day RANGE INTERVAL 13 DAYS PRECEDING),
    earlier AS (by_day RANGE BETWEEN INTERVAL 103 DAYS PRECEDING AND INTERVAL 14 DAYS PRECEDING)
ORDER BY day, variable
