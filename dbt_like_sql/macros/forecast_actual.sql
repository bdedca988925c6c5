{#- The reading `outcome.raw` that a forecast is scored against. A plant's forecast leaves out its standby draw. -#}
    CASE WHEN outcome.raw < 0 AND p10 = 0 AND (SELECT kind FROM {{ ref("network") }}) IN ('solar', 'wind')
        THEN 0 ELSE outcome.raw END
