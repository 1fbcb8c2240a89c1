"""A design's report: tables of text, one HTML page, and a CSV."""

import base64
import io
import json
import math
import warnings
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from baselines.evaluation.tables import csv_table, number
from baselines.plant_design.economics import Costs
from baselines.plant_design.findings import SIZE_NAMES, Findings
from baselines.studies.result import Row

# How an earlier report is known.
PAGE_START = '<!doctype html>.{,200}<meta name="generator" content="mg-env design">'
CSV_HEADER = ("section", "item", "quantity", "value")

_METHODS = {
    "dp": "dynamic programming, which plans ahead without seeing the future",
    "myopic": "the battery first, with the generator covering the rest",
    "load-following": "the generator runs only when the battery falls short, and then follows the load",
    "cycle-charging": "the generator starts when the battery falls short, and charges it to 80%",
    "self-consumption": "the battery takes the balance, as most home batteries do",
    "hindsight": "a plan made with perfect foresight, which no real controller has",
}
_YEARLY_NAMES = {
    "served_kwh": "Served (kWh)",
    "unserved_kwh": "Unserved (kWh)",
    "solar_kwh": "Solar (kWh)",
    "wind_kwh": "Wind (kWh)",
    "generator_kwh": "Generator (kWh)",
    "import_kwh": "Import (kWh)",
    "export_kwh": "Export (kWh)",
    "curtailed_kwh": "Curtailed (kWh)",
    "fuel_l": "Fuel (l)",
    "starts": "Starts",
    "battery_cycles": "Battery cycles",
}


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def paths_for(out: Path) -> list[Path]:
    """Where the page and the CSV go, for a folder or for the name of either."""
    if out.suffix.lower() in (".html", ".htm"):
        return [out, out.with_suffix(".csv")]
    if out.suffix.lower() == ".csv":
        return [out.with_suffix(".html"), out]
    return [out / "design.html", out / "design.csv"]


def _whole(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 10 or not value else number(value, 2)


def _size(value: float) -> str:
    return f"{value:,.10g}"


def _percent(share: float) -> str:
    return f"{number(100 * share, 3 if share >= 0.01 else 2)}%"


def _lcoe(lcoe: float, unit: str = "") -> str:
    return number(lcoe, 4) + unit if math.isfinite(lcoe) else "none served"


def _unserved(row: Row) -> str:
    return _percent(row["unserved_share"]) + ("" if row["meets_limit"] else " (over)")


def _size_keys(found: Findings) -> list[str]:
    """The parts that the site could have had."""
    return [key for key in SIZE_NAMES if found.ranges[key]["max"]]


def _size_header(keys: list[str]) -> list[str]:
    return ["{} ({})".format(*SIZE_NAMES[key]) for key in keys]


def headline(found: Findings) -> list[tuple[str, str]]:
    """The sizes and the main figures, each with its name."""
    sizes = [
        (SIZE_NAMES[key][0], f"{_size(found.sizes[key])} {SIZE_NAMES[key][1]}") for key in _size_keys(found)
    ]
    figures = {
        "Net present cost": f"{_whole(found.npc)} {found.currency}",
        "Levelised cost": _lcoe(found.lcoe, f" {found.currency}/kWh"),
        "First purchase": f"{_whole(sum(row['purchase'] for row in found.costs))} {found.currency}",
        "Renewable share": _percent(found.renewable_share),
        "Unserved share": _percent(found.unserved_share),
    }
    if found.sizes["generator_kw"]:
        figures["Generator runs"] = f"{_whole(found.generator_hours)} h a year"
    if found.grid_only_npc is not None:
        figures["Saving over grid only"] = f"{_whole(found.grid_only_npc - found.npc)} {found.currency}"
    return [*sizes, *figures.items()]


def dispatch_table(found: Findings) -> Table:
    """The design under each method, and each rule's own optimum."""
    keys, has_generator = _size_keys(found), "generator_kw" in _size_keys(found)
    header = ["Dispatch", *_size_header(keys), f"NPC ({found.currency})", "Against this", "LCOE", "Unserved"]
    rows = [
        [
            row["method"] + ", sized for it" * row["own_sizes"],
            *(_size(row[key]) for key in keys),
            _whole(row["npc"]),
            f"{100 * row['extra_npc'] / abs(found.npc):+z.1f}%" if row["extra_npc"] and found.npc else "",
            _lcoe(row["lcoe"]),
            _unserved(row),
            *[_whole(row["generator_hours"])] * has_generator,
        ]
        for row in found.dispatch
    ]
    return Table(header + ["Running hours"] * has_generator, rows)


def _cost_table(found: Findings) -> Table:
    kinds = [*Costs._fields, "total"]
    total: Row = {kind: sum(row[kind] for row in found.costs) for kind in kinds}
    rows = [
        [row["part"].capitalize(), *(_whole(row[kind]) for kind in kinds), _life(row.get("life_years"))]
        for row in (*found.costs, total | {"part": "all"})
    ]
    return Table(["Part", *map(str.capitalize, kinds), "Life (years)"], rows)


def _life(years: float | None) -> str:
    return "" if years is None else f"{years:,.1f}" if math.isfinite(years) else "unlimited"


def _month_table(found: Findings) -> Table:
    keys = [key for key in found.months[0] if key.endswith("_kwh") and any(row[key] for row in found.months)]
    names = [
        key.removesuffix("_kwh").replace("battery_loss", "into battery, net").capitalize() for key in keys
    ]
    rows = [[row["month"], *(_whole(row[key]) for key in ("hours", *keys))] for row in found.months]
    return Table(["Month", "Hours", *names], rows)


def _sensitivity_table(found: Findings) -> Table:
    keys = _size_keys(found) if any("resized_npc" in row for row in found.sensitivity) else []
    rows = [
        [
            f"{row['price'].capitalize()} at {row['factor']:.0%}",
            _whole(row["npc"]),
            _lcoe(row["lcoe"]),
            _unserved(row),
            *([_whole(row["resized_npc"]), *(_size(row[key]) for key in keys)] if keys else []),
        ]
        for row in found.sensitivity
    ]
    resized = ["NPC, resized", *_size_header(keys)] if keys else []
    return Table(["Price", f"NPC ({found.currency})", "LCOE", "Unserved", *resized], rows)


def _range_text(span: Row) -> str:
    if span["min"] == span["max"]:
        return f"fixed at {_size(span['min'])}"
    return "; ".join(map(_size, span["values"])) or f"{_size(span['min'])} to {_size(span['max'])}"


def value_text(value: Any) -> str:
    """A setting's value, as a site file would have it."""
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(value_text, value))}]"
    return "none" if value is None else f"{value:.6g}" if isinstance(value, float) else json.dumps(value)


def to_html(found: Findings) -> str:
    import jinja2

    guessed = {guess.key for guess in found.guesses}
    tables = {
        "costs": _cost_table(found),
        "yearly": Table(
            [name for key, name in _YEARLY_NAMES.items() if found.yearly.get(key)],
            [[_whole(found.yearly[key]) for key in _YEARLY_NAMES if found.yearly.get(key)]],
        ),
        "months": _month_table(found),
        "sensitivity": _sensitivity_table(found),
        "dispatch": dispatch_table(found),
        "guesses": Table(
            ["Input", "Our guess", "Meaning"],
            [[key, value_text(value), meaning] for key, value, meaning in found.guesses],
        ),
        "inputs": Table(
            ["Input", "Value"],
            [[f"design.sizes.{key}", _range_text(found.ranges[key])] for key in _size_keys(found)]
            + [[key, value_text(value)] for key, value in found.inputs.items() if key not in guessed],
        ),
    }
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    return environment.from_string(template).render(
        found=found,
        headline=headline(found),
        tables=tables,
        pictures=_pictures(found),
        methods=_METHODS,
        whole=_whole,
        days=sum(row["hours"] for row in found.months) / 24,
    )


def _pictures(found: Findings) -> dict[str, str]:
    """Each figure as the address of an SVG image that holds itself."""
    import matplotlib

    from baselines.plant_design.drawing import figures

    pictures = {}
    # The browser sets the text, in fonts that have any currency's sign. The salt makes the page repeatable.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "mg-env"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for name, figure in figures(found).items():
            figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
            pictures[name] = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return pictures


def to_csv(found: Findings) -> str:
    rows = [
        (*place, None if isinstance(value, float) and not math.isfinite(value) else value)
        for *place, value in _figures(found)
    ]
    return csv_table(CSV_HEADER, rows)


def _figures(found: Findings) -> Iterator[tuple[str, str, str, Any]]:
    """Every figure of the report, with its section, item and quantity."""
    summary = {key: value for key, value in found.to_dict().items() if not isinstance(value, dict | list)}
    for section, row in {
        "summary": summary,
        "sizes": found.sizes,
        "yearly": found.yearly,
        "hardest_week": found.hardest_week,
    }.items():
        yield from ((section, "", key, value) for key, value in row.items())
    items = {
        "costs": "{part}",
        "months": "{month}",
        "around": "{size}={value:g}",
        "sensitivity": "{price} at {factor:.0%}",
        "dispatch": "{method}",
    }
    for section, item in items.items():
        for row in getattr(found, section):
            name = item.format_map(row) + ", sized for it" * row.get("own_sizes", False)
            yield from (
                (section, name, key, value)
                for key, value in row.items()
                if f"{{{key}" not in item and key != "own_sizes"
            )
    guessed = {guess.key for guess in found.guesses}
    for key, value in found.inputs.items():
        is_number = isinstance(value, int | float)
        yield "guesses" if key in guessed else "inputs", "", key, value if is_number else value_text(value)
    yield from (("warnings", "", str(index), text) for index, text in enumerate(found.warnings, 1))
