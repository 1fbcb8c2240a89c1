"""A design problem: a site's profiles, its model, the costs, and the sizes to choose from."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from baselines.plant_design.forecasting import Forecaster
from baselines.plant_design.guesses import Guess
from baselines.plant_design.profiles import Profiles
from baselines.plant_design.settings import DesignSettings, Sizes
from baselines.plant_design.system import Plant

_DIGITS = 3  # Of a size from a range. Nobody sells more, and the cost is flat well beyond.


class Span(NamedTuple):
    """The sizes that one part may have: a range, or the ascending `values` where there are any."""

    low: float
    high: float
    values: tuple[float, ...] = ()
    trifle: float = 0.0  # In a range from zero, a smaller size than this is none.

    @property
    def is_free(self) -> bool:
        return self.low < self.high

    def nearest(self, size: float) -> float:
        """The size that can be chosen and is nearest to this one."""
        if self.values:
            return min(self.values, key=lambda value: abs(value - size))
        if size < self.trifle and not self.low:
            return 0.0
        return min(max(float(f"{size:.{_DIGITS}g}"), self.low), self.high)

    def size_at(self, position: float) -> float:
        """The size at a position from 0 to 1. Ranges are wide, so small sizes get more than their share."""
        position = min(max(position, 0.0), 1.0)
        if self.values:
            return self.values[min(int(position * len(self.values)), len(self.values) - 1)]
        return self.high if position == 1 else self.nearest(self.low + (self.high - self.low) * position**2)

    def position_of(self, size: float) -> float:
        """The inverse of `size_at`."""
        if self.values:
            return (self.values.index(size) + 0.5) / len(self.values)
        return ((size - self.low) / (self.high - self.low)) ** 0.5


@dataclass(frozen=True, eq=False)
class Problem:
    """All that is fixed while sizes are tried."""

    name: str
    design: DesignSettings
    plant_type: type[Plant]
    site: Any  # The model's settings, whose plant is the pattern for all sizes.
    prices: np.ndarray  # What `Plant.tariff` gives for this site.
    profiles: Profiles
    forecaster: Forecaster
    spans: dict[str, Span]  # By the fields of `Sizes`.
    inputs: dict[str, Any]  # The settings that matter to these parts, by their dotted keys.
    guesses: tuple[Guess, ...]  # Those of them that are ours.
    notes: tuple[str, ...]  # How the readings were read and used.

    @property
    def methods(self) -> tuple[str, ...]:
        return ("dp", *self.plant_type.rules, "hindsight")

    @property
    def free_keys(self) -> list[str]:
        return [key for key, span in self.spans.items() if span.is_free]

    @property
    def largest(self) -> Sizes:
        return Sizes(**{key: span.high for key, span in self.spans.items()})

    def plant(self, sizes: Sizes) -> Plant:
        return self.plant_type(self.site, self.design, sizes, self.prices)

    def with_prices(self, energy: float = 1.0, battery: float = 1.0) -> Self:
        """This problem, with the price of fuel or import, and that of the battery, multiplied by these."""
        site, costs = self.plant_type.with_energy_price(self.site, energy), self.design.battery
        costs = costs.model_copy(update={"price_per_kwh": battery * costs.price_per_kwh})
        prices = self.plant_type.tariff(site, self.profiles.readings.hour_of_day)
        return replace(
            self, site=site, prices=prices, design=self.design.model_copy(update={"battery": costs})
        )
