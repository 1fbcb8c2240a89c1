"""What a design has found, as plain data."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from baselines.plant_design.guesses import Guess
from baselines.studies.result import Row

SIZE_NAMES = {
    "generator_kw": ("Generator", "kW"),
    "battery_kwh": ("Battery", "kWh"),
    "solar_kw": ("Solar", "kW"),
    "wind_kw": ("Wind", "kW"),
}


@dataclass(frozen=True, eq=False)
class Findings:
    """The fields of `Design`, which documents them."""

    name: str
    env: str
    method: str
    currency: str
    sizes: dict[str, float]
    npc: float
    lcoe: float
    unserved_share: float
    meets_limit: bool
    generator_hours: float
    renewable_share: float
    grid_only_npc: float | None
    yearly: Row
    costs: list[Row]
    months: list[Row]
    hardest_week: Row
    around: list[Row]
    sensitivity: list[Row]
    dispatch: list[Row]
    ranges: dict[str, Row]
    inputs: Row
    guesses: list[Guess]
    warnings: list[str]
    notes: list[str]
    designs_tried: int
    interrupted: bool
    flows: dict[str, np.ndarray]

    def __repr__(self) -> str:
        return f"<Design {self.sizes} under {self.method}: NPC {self.npc:,.0f}, LCOE {self.lcoe:.4g}>"

    def to_dict(self) -> dict[str, Any]:
        """Every field but `flows`, as `mg-env design --json` prints them."""
        content = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "flows"}
        return content | {"guesses": [guess._asdict() for guess in self.guesses]}
