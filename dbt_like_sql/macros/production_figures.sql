{# The figures of a month, from rows of stg_monthly_production. docs/production.md defines them. #}
{% macro production_figures() %}
    sum(hours)::BIGINT AS hours,
    sum(valid_hours)::BIGINT AS valid_hours,
    sum(energy_kwh ORDER BY site_id) AS energy_kwh,
    sum(estimated_kwh ORDER BY site_id) AS estimated_kwh,
    sum(lost_kwh ORDER BY site_id) AS lost_kwh,
    {% for cause in events %}
    sum({{ cause }}_kwh ORDER BY site_id) AS {{ cause }}_kwh,
    {% endfor %}
    sum(lost_money ORDER BY site_id) AS lost_money,
    1 - sum(coalesce(outage_hours, 0)) / nullif(sum(required_hours), 0) AS time_availability,
    sum(greatest(energy_kwh, 0) ORDER BY site_id)
        / nullif(sum(greatest(energy_kwh, 0) + lost_kwh - clipping_kwh ORDER BY site_id), 0)
        AS energy_availability,
    sum(energy_kwh ORDER BY site_id) FILTER (capacity_kw NOT NULL)
        / sum(capacity_kw ORDER BY site_id) FILTER (energy_kwh NOT NULL) AS specific_yield_kwh_per_kw,
    sum(lit_kwh ORDER BY site_id) FILTER (capacity_kw NOT NULL)
        / nullif(sum(capacity_kw * lit_kwh_per_m2 ORDER BY site_id), 0) AS performance_ratio
{% endmacro %}
