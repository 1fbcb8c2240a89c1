"""What a name says: its words, its role and its unit."""

import re
import unicodedata
from functools import lru_cache

from mg_env.data import vocabulary

UNITS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6}
UNITS["J"] = 1 / 3.6e6
"""Each unit in kW, or in kWh if it is one of energy."""

DEMANDS = ("load", "residual", "import")
SOURCES = ("solar", "wind")

_ROLES = {
    "load": vocabulary.LOAD,
    "solar": vocabulary.SOLAR,
    "wind": vocabulary.WIND,
    "residual": vocabulary.RESIDUAL,
}
_NOT_POWER_UNIT = re.compile(
    r"\bm[/_ ]?s\b|_m_?s\b|km[/_ ]?h|(?<![a-vx-z])m\^?-?[23]|%|°|[$€£]|/ ?[km]wh|[(\[]k?va?r?h?(?<!v)[)\]]"
)
_AMPS_OR_VOLTS = re.compile(r"[(\[_][av][)\]]?$")
_PER_INSTALLED = re.compile(
    r"(?:/|per)[ _]*(?:installed[ _]*)?kwp?(?![a-z])|(?<!\d)1[ _]?k(?:wp)?(?![a-z])"
    r"|capacity[ _]?factor|(?<![a-z])(?:p\.?u|cf)(?![a-z])",
    re.IGNORECASE,
)
_SPELLED = {"watt": "w", "kilowatt": "kw", "megawatt": "mw"}
_UNIT_BY_WORD = {unit.lower(): unit for unit in UNITS if unit != "J"}


def folded(text: str) -> str:
    """`text` without case, accents or spare spaces."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def spelled_out(name: str, codes: dict[re.Pattern[str], str] = vocabulary.CODES) -> str:
    """The name with words in place of its codes."""
    for code, meaning in codes.items():
        name = code.sub(meaning, name)
    return name


@lru_cache(4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name in any style: `Load (kW)`, `load_kw`, `SiteLoadKW` or `LOADKW`."""
    name = re.sub(r"(?i)([kmg]wh?|kva(?:r?h|r)?)(?![a-z])", lambda u: f" {u[1].lower()} ", spelled_out(name))
    name = folded(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", name))
    name = re.sub(
        r"((?:kilo|mega)?watt)s?[ _-]?(hours?|stunden?|heures?|uur|ora|timer?)?",
        lambda unit: _SPELLED[unit[1]] + ("h" if unit[2] else ""),
        name,
    )
    return tuple(re.findall(r"[^\W\d_]+", re.sub(r"\b([kmg]?w)[ ·.*_-]+h\b", r"\1h", name)))


def says(name: str, *lists: re.Pattern[str]) -> bool:
    """Whether the name holds a word from any of the vocabulary's `lists`."""
    text = " ".join(words(name))
    return any(known.search(text) for known in lists)


def other_words(name: str, *lists: re.Pattern[str]) -> list[str]:
    """The words of the name that are in none of the `lists`, and are no unit."""
    text = " ".join(words(name))
    for known in lists:
        text = known.sub("", text)
    return [word for word in text.split() if word not in _UNIT_BY_WORD and word != "j"]


def roles_in(name: str, as_first_release: bool = False) -> list[str]:
    """Which of load, residual, import, export, solar and wind the name speaks of."""
    if says(name, vocabulary.SELF_CONSUMPTION):
        return []
    lists = _ROLES | {"solar": vocabulary.FIRST_SOLAR} if as_first_release else _ROLES
    found = [role for role, known in lists.items() if says(name, known)]
    if "residual" in found and found != ["load", "residual"] and len(found) > 1:
        found.remove("residual")  # the net output of a turbine
    directions = [] if as_first_release or says(name, vocabulary.EQUIPMENT) else _directions(name)
    if "residual" in found and directions != ["export"]:
        return ["residual"]
    return directions or found


def _directions(name: str) -> list[str]:
    # "Delivered" alone is the utility's view, and "delivered to the grid" the customer's.
    for inward, outward in (
        (vocabulary.FROM_GRID, vocabulary.TO_GRID),
        (vocabulary.IMPORT, vocabulary.EXPORT),
    ):
        if found := [role for role, known in (("import", inward), ("export", outward)) if says(name, known)]:
            return found
    return []


def is_energy(unit: str) -> bool:
    return unit.endswith(("h", "J"))


def unit_named(text: str) -> str | None:
    """The unit that `text` is, however it is spelled."""
    return "J" if text.strip() == "J" else _UNIT_BY_WORD.get(" ".join(words(text)))


def units_in(name: str, ratings: bool = False) -> list[str]:
    """The units that a name states. A rating, as in `PV 5 kW`, counts only if asked for."""
    name = re.sub(r"(?i)([kmg]?w)/h(?![a-z])", r"\1 or \1h", _PER_INSTALLED.sub(" ", name))
    name = re.sub(r"(?i)([kmg]?w)h/h(?![a-z])", r"\1", name)
    if not ratings:
        name = re.sub(r"(?i)(?<![\d.])(?<!\b[tlpf])(?<!_[tlpf])\d+(?:[.,]\d+)? ?[kmg]?w(?![a-z])", " ", name)
    joules = {"J"} if re.search(r"[(\[]J[)\]]", name) else set()
    return sorted({_UNIT_BY_WORD[word] for word in words(name) if word in _UNIT_BY_WORD} | joules)


def is_per_installed_kw(name: str) -> bool:
    return bool(_PER_INSTALLED.search(folded(name)))


def is_not_power(name: str) -> bool:
    """Whether the name is of a speed, an irradiance, a price, a forecast or the like."""
    text = _PER_INSTALLED.sub(" ", folded(" ".join(re.split(r"(?<=[a-z]{2})(?=[A-Z][a-z])", name))))
    if says(name, vocabulary.CONTROLLED):
        text = re.sub("water|heat", "", text)  # what a controlled load serves
    if says(text, vocabulary.NOT_POWER) or _NOT_POWER_UNIT.search(text):
        return True
    # Beside a unit, (A) is a phase and a tariff is a register.
    is_price = says(name, vocabulary.TARIFF) and not re.search(r"\d", name)
    return not units_in(name) and bool(is_price or _AMPS_OR_VOLTS.search(text))


def is_plain(name: str) -> bool:
    """Whether the name says no more than "the reading", perhaps of one tariff or phase."""
    return not other_words(vocabulary.PART_CODE.sub(" ", name), vocabulary.PLAIN, vocabulary.PART)


def unknown_bracket(name: str) -> str | None:
    """Text in brackets, where a unit would stand, that is not understood."""
    for text in re.findall(r"[(\[]([^)\]]+)[)\]]", name):
        if not (roles_in(text) or is_plain(text)):
            return str(text)
    return None
