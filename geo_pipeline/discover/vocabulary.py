"""Patterns for column names, in English and in the languages of common loggers and portals."""

import re
import unicodedata


def words_of(text: str) -> str:
    """Return the text as lower-case words without accents: "AirTemp_2" gives "air temp 2"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[A-Za-z]{2})(?=\d)", " ", text)
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    return " ".join(re.findall(r"[^\W_]+", plain.casefold()))


def _any(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns))


# The first match is used, so specific quantities come before general quantities.
QUANTITY_WORDS = {
    "dew_point": _any(r"\bdew|taupunkt|dauwpunt|rosee|rocio|rugiada|\btd\b|\bd2m\b"),
    "wind_direction": _any(
        r"wind ?dir|direction|richt(ung|ing)|direcc|direzione|\bwdir|\bwd\b|风向"
    ),
    "wind_u": _any(r"^u ?\d+\b|\bwind u\b|\bu wind|\bu component"),
    "wind_v": _any(r"^v ?\d\d+\b|\bwind v\b|\bv wind|\bv component"),
    "wind_speed": _any(
        r"wind ?(speed|spd|geschw|snelh|vel)|\bwsp?d?\b|\bviento\b|\bvento?\b|\bwind$|风速"
    ),
    "direct_horizontal_irradiance": _any(
        r"\b(bhi|ebh|fdir)\b|(direct|beam) horiz|^direct radiation"
    ),
    "direct_irradiance": _any(r"\bdni\b|(direct|beam) ?(normal )?(ir)?rad|direktstrahl"),
    "diffuse_irradiance": _any(r"\bdhi\b|diffus"),
    "irradiance": _any(r"irrad|radia[ctz]|stra(hlu|li)ng|rayonnement|\b(ghi|poa|gti)\b|irragg|辐"),
    "humidity": _any(r"humid|feuchte|vochtig|humedad|umid|\b(rh|hum|relh)\b|湿度"),
    "pressure": _any(r"press|druck|druk|presion|\bbaro|\b(pres|msl|slp|bp)\b|气压"),
    "cloud_cover": _any(r"cloud|bewolk|bedeckung|nebul|nubos|\btcc\b"),
    "precipitation": _any(r"precip|\brain|niederschlag|neerslag|\bregen|pluie|lluvia|pioggia|降"),
    "temperature": _any(r"temperat|\btemp\b|temp$|\b(t|ta|tair|t2m|air ?tc?|tmp)\b|温|気温|темпер"),
    "volume": _any(r"\b(gas|gaz|water|wasser|eau|agua|acqua)\b|volum"),
    "energy": _any(
        r"energ|yield|ertrag|consum|conso\b|verbr[au]|usage|electric|\bstroo?m\b|levering",
        r"import|export|bezug|einspeis|opwek|zahlerstand|电量",
    ),
    "power": _any(
        r"power|leistung|vermogen|puissance|poten[czt]|\b(pac|p ac|load|demand|output)\b",
        r"generation|production|^p (avg|mean)|功率",
    ),
}
# Columns about the instrument itself, and statistics that accompany a reading.
NOT_A_READING = _any(
    r"\b(sd|std|stdev|min|max|limit|limite|setpoint|flag|qc|qn|record|index|status)\b",
    r"minimum|maximum|quality|batter|logger|internal|reactive|apparent|factor|gust|windstoot",
    r"\b(cost|price|tarif+)|duration|deviation|\b(gst|hi|low)\b|品質|均質",
    r"generation ?time|\bcodes?\b|probab|capacity|\bavail|\blost\b|potential",
)
FORECAST = _any(r"\b(nwp|fc|fcst|pred|gfs|ecmwf)\b|forecast|predict|progno|vorhersage|previsi")
SITE = _any(
    r"\b(site|stn|meter|mprn|mpan|ean|device|inverter|turbine|plant|farm|building|zone|logger)\b",
    r"\b(sensor|location|household|node|pod|cups|wmo)\b|^(id|name)$|stations?\b|estaci|stazione",
    r"dispositivo|anlage|standort|\bzoneid\b|\b(site|meter|plant|station)id\b",
    r"\b(nmi|prm|pdl|cpe|customer|contador|compteur|bm ?unit|usage point|timeseries id)\b",
)
# Words that show that a column such as "station pressure" does not hold site ids.
NOT_A_SITE = _any(
    r"press|temp|read|value|power|status|type|time|height|state|energy",
    r"weather|wmo code|version|model|offset",
)
# Columns of codes that describe a reading, and never identify one.
CODE = _any(r"weather|wmo code|condition|\bww\b|quality|\b(qc|flag|status)\b")
COORDINATES = {
    "latitude": _any(r"(^| )(lat|latitude?|latitudine|breite|breitengrad)( deg\w*)?( n\w*)?$"),
    "longitude": _any(r"(^| )(lon|lng|longitude?|longitudine|langengrad)( deg\w*)?( e\w*)?$"),
    "elevation": _any(r"^(station )?(elev|elevation|alt|altitude?)( m)?$"),
}
UNIT = _any(r"^(units?|einheit|eenheid|unite|unidad|uom)\b(?! (id|name|code|number|no)\b)")
# The keys above a table that give a site's id, its coordinates or the unit.
WORTH_STATING = _any(
    r"^(site|station|meter|turbine|plant|farm|building|customer|device|inverter|platform)"
    r"( ?(id|name|number|no|nr|code))?$",
    r"^(\w+ )?(nmi|prm|pdl|cpe|cups|mpan|mprn|ean|pod)$",
    UNIT.pattern,
    *(pattern.pattern for pattern in COORDINATES.values()),
)
# The column that names the variable of each row in a long table.
CHANNEL = _any(
    r"param|variable|\btype\b|register|channel|measur|metric|quantity|entity|element|\btag\b|categor"
)
VALUE = _any(r"value|^state$|reading|wert|waarde|valeur|valor|quantity")
# The column with the time at which a weather forecast was issued.
ISSUE = _any(r"issue|\brun\b|\binit|created|reference|\bbase|publish")
# Words that say that a timestamp is the end of its interval.
ENDS = _any(r"\b(end|ending|ende|bis|eind|fin|to)\b")
STARTS = _any(r"\b(start|starting|begin|beginning)\b")
# The name of a time column in a file that has a row only when a value changes.
CHANGED = _any(r"\b(changed?|last updated)\b")
PERIOD = _any(r"period|interval|\b(sp|isp|ptu|slot|quarter|cuarto|quarto|half ?hour|hh)\b")
CLOCK = _any(r"\b(time|hh|hhmm|hour|hr|he|uur|zeit|uhrzeit|stunde|tijd|heure|hora|ora)\b")
DATE_PARTS = (
    _any(r"^(year|yr|yy|yyyy|jahr|jaar|annee|ano|anno)$"),
    _any(r"^(month|mo|mon|mm|monat|maand|mois|mes|mese)$"),
    _any(r"^(day|dy|dd|tag|dag|jour|dia|giorno)$"),
    _any(r"^(hour|hr|hh|stunde|uur|heure|hora|ora)$"),
    _any(r"^(minute|min|mi|mn|mm|minuut|minuto)$"),
)
# Energy that a site feeds into the grid.
EXPORTED = _any(r"export|einspeis|teruglever")
# Columns that are different registers of one meter, and not different sites.
METER_REGISTER = _any(EXPORTED.pattern, r"import|bezug|\b(peak|day|night|total|high|low|in|out)\b")
REGISTER_WORD = _any(r"(active )?(import|export|bezug|einspeisung)( \w+)?|[12] 8 \d")
REGISTER = _any(REGISTER_WORD.pattern, r"[hn]t|h[pc]|g[cg]|cl|(off ?)?peak|shoulder|day|night")
PHASE = _any(r"\bphase|\bl[123]\b")
# Matches the part of a heading that names a tariff. In a code such as 1.8.2, it is the last digit.
TARIFF = re.compile(
    r"(?<![^\W_])(?:(?:tari[ef]+|rate|register|fascia)[ _]?\d|[tfp]\d|[hn]t|h[pc]|(?:off|on|mid)"
    r"[ _-]?peak|peak|shoulder|day|night|high|low|normaal|normal|dal|tag|nacht)(?![^\W_])"
    r"(?:[ _](?:tari[ef]+|rate))?|(?<=[12]\.8)\.[1-9]",
    re.IGNORECASE,
)
SOLAR = _any(r"\bpv|solar|[pf]h?otov|inverter|wechselrichter|omvormer|ertrag")
WIND = _any(r"turbine|\bwind|nacelle|rotor|\bwtg")
