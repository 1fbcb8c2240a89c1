"""Net present cost (NPC), by the conventions of HOMER and Microgrids.py.

A project lasts N years, and money is discounted at the rate r. The annuity factor is S = Σ (1 + r)^-i over
i = 1…N. A part that lasts L years is bought at once, and again at L, 2L, … before N. The unused share of the
last one comes back at N as salvage. Upkeep and energy cost S times their yearly amounts.
"""

import math
from typing import NamedTuple

from baselines.plant_design.settings import DesignSettings, Part, Sizes


class Operation(NamedTuple):
    """What a plant does in a year. "Supply" is the generator on an island, and the grid at a home."""

    supply_kwh: float
    export_kwh: float
    curtailed_kwh: float
    unserved_kwh: float
    throughput_kwh: float  # Into the battery and out of it, at its terminals.
    generator_hours: float
    starts: float
    fuel_l: float
    supply_cost: float  # Of fuel, or of import.
    export_cost: float  # Negative.
    start_cost: float
    curtailment_cost: float


class Costs(NamedTuple):
    """The present costs of one part, by kind. They add up to its share of the NPC."""

    purchase: float = 0.0
    replacement: float = 0.0
    upkeep: float = 0.0
    energy: float = 0.0  # Fuel, or the bill.
    salvage: float = 0.0  # Negative.


class Wear(NamedTuple):
    """One number for the generator's running hours, and one for the battery's throughput in kWh."""

    hour: float
    throughput: float


def annuity_factor(design: DesignSettings) -> float:
    """The present value of one unit of money at the end of each of the project's years."""
    return _repeated(design.discount_rate, 1.0, design.years)


def _repeated(rate: float, interval_years: float, times: int) -> float:
    """The present value of one unit of money that is paid after each of so many intervals."""
    exponent = -interval_years * math.log1p(rate)
    if not times or not exponent:
        return float(times)
    return math.exp(exponent) * math.expm1(times * exponent) / math.expm1(exponent)


def lives_years(design: DesignSettings, sizes: Sizes, year: Operation) -> dict[str, float]:
    """How long each part lasts, by its age or its use, whichever ends it first. It may be infinite."""
    lasts, used = _use_in_a_life(design, sizes), (year.generator_hours, year.throughput_kwh)
    generator, battery = (life / use if use else math.inf for life, use in zip(lasts, used, strict=True))
    return {
        "generator": min(generator, design.generator.life_years or math.inf),
        "battery": min(battery, design.battery.life_years or math.inf),
        "solar": design.solar.life_years or math.inf,
        "wind": design.wind.life_years or math.inf,
    }


def _use_in_a_life(design: DesignSettings, sizes: Sizes) -> Wear:
    throughput_kwh = 2 * sizes.battery_kwh * (design.battery.life_cycles or 0.0)
    return Wear(design.generator.life_hours or math.inf, throughput_kwh or math.inf)


def present_costs(design: DesignSettings, sizes: Sizes, year: Operation) -> dict[str, Costs]:
    """The present costs of each part of the plant, of the grid and of curtailment, where there are any."""
    annuity, lives = annuity_factor(design), lives_years(design, sizes, year)
    generator, battery, solar, wind = design.generator, design.battery, design.solar, design.wind
    generator_upkeep = generator.upkeep_per_kw_year + generator.upkeep_per_kw_hour * year.generator_hours
    parts = (
        ("generator", generator, generator.price_per_kw, generator_upkeep),
        ("battery", battery, battery.price_per_kwh, battery.upkeep_per_kwh_year),
        ("solar", solar, solar.price_per_kw, solar.upkeep_per_kw_year),
        ("wind", wind, wind.price_per_kw, wind.upkeep_per_kw_year),
    )
    costs = {
        name: _owning(design, part, size * price, lives[name])._replace(upkeep=annuity * size * upkeep)
        for size, (name, part, price, upkeep) in zip(sizes, parts, strict=True)
        if size
    }
    if sizes.generator_kw:
        upkeep = costs["generator"].upkeep + annuity * year.start_cost
        costs["generator"] = costs["generator"]._replace(upkeep=upkeep, energy=annuity * year.supply_cost)
    elif year.supply_cost:
        costs["import"] = Costs(energy=annuity * year.supply_cost)
    for name, yearly in (("export", year.export_cost), ("curtailment", year.curtailment_cost)):
        if yearly:
            costs[name] = Costs(energy=annuity * yearly)
    return costs


def _owning(design: DesignSettings, part: Part, price: float, life_years: float) -> Costs:
    lives_used = design.years / life_years
    replacements = max(0, math.ceil(lives_used - 1e-9) - 1)
    last_price = price * (part.replacement_share if replacements else 1.0)
    unused_value = part.salvage_share * last_price * max(0.0, replacements + 1 - lives_used)
    return Costs(
        purchase=price,
        replacement=last_price * _repeated(design.discount_rate, life_years, replacements),
        salvage=0.0 - unused_value * (1 + design.discount_rate) ** -design.years,
    )


def wear_prices(design: DesignSettings, sizes: Sizes) -> Wear:
    """What a running hour and a kWh of throughput use up of the next replacement, if use ends the life."""
    lasts, generator, battery = _use_in_a_life(design, sizes), design.generator, design.battery
    return Wear(
        sizes.generator_kw * generator.price_per_kw * generator.replacement_share / lasts.hour,
        sizes.battery_kwh * battery.price_per_kwh * battery.replacement_share / lasts.throughput,
    )


def free_use(design: DesignSettings, sizes: Sizes) -> Wear:
    """The yearly running hours and throughput up to which age ends a life first, so that use is free."""
    lasts, ages = _use_in_a_life(design, sizes), (design.generator.life_years, design.battery.life_years)
    return Wear(*(life / age if age else 0.0 for life, age in zip(lasts, ages, strict=True)))
