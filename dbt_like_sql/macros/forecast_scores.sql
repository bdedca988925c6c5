{#- The forecast scores. Each is computed from means of these terms, over rows of stg_forecast_outcomes. -#}
{% set terms = {
    "error": "forecast - actual",
    "absolute": "abs(forecast - actual)",
    "squared": "(forecast - actual) ** 2",
    "over_capacity": "((forecast - actual) / capacity) ** 2",
    "daytime": "CASE WHEN kind = 'solar' AND NOT is_idle THEN (forecast - actual) ** 2 END",
    "issued": "(issued - actual) ** 2",
    "persistence": "(day_before - actual) ** 2",
    "compared": "CASE WHEN day_before NOT NULL THEN (forecast - actual) ** 2 END",
    "pinball": "greatest(0.1 * (actual - p10), 0.9 * (p10 - actual)) + abs(actual - p50) / 2"
        ~ " + greatest(0.9 * (actual - p90), 0.1 * (p90 - actual))",
    "covered": "CASE WHEN NOT is_idle THEN (actual BETWEEN p10 AND p90)::DOUBLE END",
    "inside": "(actual > p10 AND actual < p90)::DOUBLE",
} %}

{#- The sum and the count of each term. The sums of several days can be added up. -#}
{% macro score_sums() %}
    count(*) AS hours
    {%- for name, term in terms.items() %},
    sum({{ term }}) AS {{ name }}_sum, count({{ term }}) AS {{ name }}_count
    {%- endfor %}
{% endmacro %}

{% macro mean(name) %}(sum({{ name }}_sum) / nullif(sum({{ name }}_count), 0)){% endmacro %}

{#- The score columns for a group of rows that have the columns of score_sums. -#}
{% macro scores(has_issued=true) %}
    sum(hours)::BIGINT AS hours,
    sqrt({{ mean("squared") }}) AS rmse,
    {{ mean("absolute") }} AS mae,
    {{ mean("error") }} AS bias,
    sqrt({{ mean("over_capacity") }}) AS rmse_over_capacity,
    sqrt({{ mean("daytime") }}) AS daytime_rmse,
    {%- if has_issued %}
    sqrt({{ mean("issued") }}) AS issued_rmse,
    {%- endif %}
    sqrt({{ mean("persistence") }}) AS persistence_rmse,
    1 - sqrt({{ mean("compared") }}) / nullif(persistence_rmse, 0) AS skill,
    {{ mean("pinball") }} / 3 AS pinball,
    {{ mean("covered") }} AS band_coverage
{% endmacro %}
