"""What a column's name says: its role and its unit."""

import re
import unicodedata

UNITS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6}
"""Each unit in kW, or in kWh if it ends in h."""


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ROLES = {
    "load": vocabulary(
        "load loads pload demand consumption consumed usage use verbrauch stromverbrauch last lastgang "
        "bedarf consommation conso consumo demanda carga carico forbruk forbrug forbrukning verbruik"
    ),
    "solar": vocabulary("solar pv ppv psolar photovoltaic photovoltaik solaire solare fotovoltaica sol"),
    "wind": vocabulary("wind pwind turbine windpower windkraft eolien eolienne eolica eolico vind viento"),
    "residual": vocabulary("residual net netload netdemand residuallast residuelle"),
}
_NOT_POWER = vocabulary(
    "speed windspeed velocity vitesse velocidad gust gusts direction dir deg degrees mph kph kmh knots kt "
    "kts mps irradiance irradiation radiation insolation ghi dni dhi poa angle zenith azimuth elevation "
    "temp temperature humidity pressure price cost tariff eur usd gbp voltage volts amps frequency hz "
    "reactive apparent kva kvar kvah kvarh mva mvar status flag quality id soc percent pct factor "
    "forecast predicted prediction prognose shed shedding curtailed curtailment installed capacity "
    "gas water fuel diesel heat"
)
_NOT_POWER_UNIT = re.compile(
    r"\bm[/_ ]?s\b|_m_?s\b|km[/_ ]?h|(?<![a-vx-z])m\^?-?2|%|°|[$€£]|[(\[_][av][)\]]?$"
)
_PER_INSTALLED = re.compile(
    r"(?:/|per)[ _]*(?:installed[ _]*)?kwp?(?![a-z])|(?<!\d)1[ _]?k(?:wp)?(?![a-z])"
    r"|capacity[ _]?factor|(?<![a-z])(?:p\.?u|cf)(?![a-z])",
    re.IGNORECASE,
)
_SPELLED = {"watt": "w", "kilowatt": "kw", "megawatt": "mw"}
_UNIT_BY_WORD = {unit.lower(): unit for unit in UNITS}

POWER_WORDS = vocabulary("power windpower windkraft pwind turbine generation gen production output leistung")
PLAIN_WORDS = vocabulary("value values power energy active real p total mean avg average ac dc site reading")
SOURCE_WORDS = vocabulary("generation generated production produced renewable renewables erzeugung yield")


def folded(text: str) -> str:
    """`text` without case, accents or spare spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def words(name: str) -> list[str]:
    """The words of a name in any style: `Load (kW)`, `load_kw`, `SiteLoadKW` or `LOADKW`."""
    name = re.sub(r"(?i)([kmg]wh?)(?![a-z])", lambda unit: f" {unit[1].lower()} ", name)
    name = folded(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", name))
    name = re.sub(
        r"((?:kilo|mega)?watt)s?[ _-]?(hours?)?", lambda m: _SPELLED[m[1]] + ("h" if m[2] else ""), name
    )
    return re.findall(r"[^\W\d_]+", re.sub(r"\b([kmg]?w)[ ·.*_-]+h\b", r"\1h", name))


def unit_named(text: str) -> str | None:
    """The unit that `text` is, however it is spelled."""
    return _UNIT_BY_WORD.get(" ".join(words(text)))


def units_in(name: str, ratings: bool = False) -> list[str]:
    """The units that a name states. A rating, as in `PV 5 kW`, counts only if asked for."""
    name = re.sub(r"(?i)([kmg]?w)/h(?![a-z])", r"\1 or \1h", _PER_INSTALLED.sub(" ", name))
    if not ratings:
        name = re.sub(r"(?i)\d ?[kmg]?w(?![a-z])", " ", name)
    return sorted({_UNIT_BY_WORD[word] for word in words(name) if word in _UNIT_BY_WORD})


def roles_in(name: str) -> list[str]:
    found = [role for role, known in _ROLES.items() if known.intersection(words(name))]
    if "residual" in found and found != ["load", "residual"] and len(found) > 1:
        found.remove("residual")  # the net output of a turbine
    return ["residual"] if "residual" in found else found


def is_per_installed_kw(name: str) -> bool:
    return bool(_PER_INSTALLED.search(folded(name)))


def is_not_power(name: str) -> bool:
    """Whether the name is of a speed, an irradiance, a price, a forecast or the like."""
    name = _PER_INSTALLED.sub(" ", folded(" ".join(re.split(r"(?<=[a-z]{2})(?=[A-Z][a-z])", name))))
    return bool(_NOT_POWER.intersection(words(name)) or _NOT_POWER_UNIT.search(name))


def unknown_bracket(name: str) -> str | None:
    """Text in brackets, where a unit would stand, that is not understood."""
    for text in re.findall(r"[(\[]([^)\]]+)[)\]]", name):
        if not (roles_in(text) or PLAIN_WORDS.issuperset(words(text))):
            return str(text)
    return None
