"""How large a battery, or a tank?"""

from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from baselines.core.registry import solve_in_full
from baselines.evaluation.policies import as_batch_policy
from baselines.evaluation.simulation import Scenarios, play
from baselines.numerics.estimates import ci95
from baselines.studies.result import Row, Study, line_figure
from baselines.studies.varying import Values, cost_columns, report_of, vary
from mg_env import InputError, Pool
from mg_env.diesel import DieselModel
from mg_env.finite_fuel import FiniteFuelModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HOURS_A_YEAR = 8760
_LONGEST_HOURS, _MOST_STEPS = 960.0, 3840


class BatteryOptions(Values):
    price_per_kwh: float = Field(default=400.0, gt=0, description="The price of a kWh of battery")
    cycle_life: float = Field(default=4000.0, gt=0, description="The full cycles after which it is replaced")
    years: float = Field(default=10.0, gt=0, description="The years over which costs are added up")


def battery(model: DieselModel, episodes: int, options: BatteryOptions) -> Study:
    """The battery that costs least to buy, replace and run for ten years (§5.2.1 of Alasseur et al.)."""
    own_kwh = model.settings.battery.capacity_kwh or model.demand_scale_kw
    capacities_kwh = options.or_multiples(own_kwh, (0.25, 0.5, 1, 1.4, 2, 3, 4, 6, 8, 12))
    if model.currency != "€" and "price_per_kwh" not in options.model_fields_set:
        raise InputError(f"the default battery price is in €: give price_per_kwh in {model.currency}")
    if model.settings.demand.load_kw is not None and model.steps < 2:
        raise InputError("sizing a battery needs a series of at least 2 steps")

    def measure(variant: DieselModel) -> Row:
        capacity_kwh = variant.settings.battery.capacity_kwh
        costs, discharged_kwh, curtailed_kwh = (
            _hourly_rates(variant, episodes) * options.years * _HOURS_A_YEAR
        )
        cycles = float(discharged_kwh.mean()) / capacity_kwh if capacity_kwh else 0.0
        batteries = max(1.0, cycles / options.cycle_life)
        purchase = batteries * capacity_kwh * options.price_per_kwh
        return {
            "capacity_kwh": capacity_kwh,
            "total": float(costs.mean()) + purchase,
            "total_ci95": ci95(costs),
            "running": float(costs.mean()),
            "purchase": purchase,
            "batteries": batteries,
            "curtailed_kwh": float(curtailed_kwh.mean()),
        }

    changes = [{"battery.capacity_kwh": one, "steps": _steady_steps(model, one)} for one in capacities_kwh]
    rows = vary(model, changes, measure)
    best = min(rows, key=lambda row: row["total"])
    edge = " That is an end of the range tried: widen it with values." if best in (rows[0], rows[-1]) else ""
    finding = (
        f"Of these, {best['capacity_kwh']:g} kWh costs least over {options.years:g} years: "
        f"{best['total']:,.0f} {model.currency} at {options.price_per_kwh:g} {model.currency} a kWh.{edge}"
    )
    return Study("battery", rows, {"battery": _battery_figure(rows, options, model.currency)}, finding)


def _steady_steps(model: DieselModel, capacity_kwh: float) -> int:
    """A horizon in whose middle the battery has forgotten its opening charge. A series keeps its own."""
    demand = model.settings.demand
    if demand.load_kw is not None:
        return model.steps
    hours = _LONGEST_HOURS  # Without noise, nothing else averages over a plan's cycles.
    if demand.volatility:
        # The charge wanders by volatility / reversion kWh in an hour, and by √t times that in t hours.
        hours = min(max((capacity_kwh * demand.reversion / demand.volatility) ** 2, 96.0), hours)
    return max(model.steps, 2, min(round(hours / model.step_hours), _MOST_STEPS))


def _hourly_rates(model: DieselModel, episodes: int) -> np.ndarray:
    """Cost, energy discharged and energy curtailed per hour, for each episode, in steady operation.

    An episode's opening charge is a gift and its end a clearance, and both would flatter a large battery.
    So only its middle counts, in whole days where it can, and any charge used up there is paid for.
    """
    day = max(1, round(24 / model.step_hours))
    length = day * max(1, model.steps // 2 // day) if model.steps > day else model.steps // 2
    first = max(1, (model.steps - length) // 2)
    steps = play(
        as_batch_policy(solve_in_full(model), model), model, Scenarios.of(model, episodes, Pool.TEST)
    )
    totals, generated_kwh, fuel_cost = np.zeros((3, episodes)), 0.0, 0.0
    for one in steps:
        info = one.info
        if one.step == first - 1:
            opening_kwh = info["battery_kwh"]
        elif first <= one.step < first + length:
            energies_kwh = model.step_hours * np.array([info["battery_kw"].clip(0), info["curtailed_kw"]])
            totals += [-one.rewards - info["terminal_cost"], *energies_kwh]
            closing_kwh = info["battery_kwh"]
        generated_kwh += model.step_hours * info["generator_kw"].sum()
        fuel_cost += info["fuel_cost"].sum()
    totals[0] += (opening_kwh - closing_kwh) * (fuel_cost / generated_kwh if generated_kwh else 0.0)
    return totals / (length * model.step_hours)


def _battery_figure(rows: list[Row], options: BatteryOptions, currency: str) -> "Figure":
    label = f"Cost over {options.years:g} years ({currency})"
    figure = line_figure(
        rows, "capacity_kwh", {label: ("total", "running", "purchase"), "Best capacity (kWh)": ()}
    )
    factors = np.geomspace(1 / 4, 16, 100)
    best = [
        min(rows, key=lambda row: row["running"] + factor * row["purchase"])["capacity_kwh"]
        for factor in factors
    ]
    by_price = figure.axes[1]
    by_price.semilogx(options.price_per_kwh * factors, best, drawstyle="steps-mid")
    by_price.set_xlabel(f"Price of a kWh of battery ({currency})", parse_math=False)
    return figure


def tank(model: FiniteFuelModel, episodes: int, options: Values) -> Study:
    """What a larger tank saves, and how much demand still goes unserved."""
    capacities_l = options.or_multiples(
        model.settings.tank.capacity_l or 20, (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3)
    )

    def measure(variant: FiniteFuelModel) -> Row:
        report, plant = report_of(variant, None, episodes), variant.plant
        # Without this, a larger tank would look better only for the resale of the fuel that came with it.
        resale = plant.resale_per_l * plant.initial_l * np.exp(-plant.discount_exponent * variant.steps)
        return {
            "capacity_l": plant.capacity_l,
            **cost_columns(report),
            "cost_with_stock": report.mean_cost + float(resale),
            "unserved_percent": 100 * report.metrics["unserved_share"],
            "fuel_left_l": report.metrics["fuel_left_l"],
        }

    rows = vary(model, [{"tank.capacity_l": capacity} for capacity in capacities_l], measure)
    panels = {
        f"Cost, with the opening fuel ({model.currency})": ["cost_with_stock"],
        "Unserved (%)": ["unserved_percent"],
    }
    return Study("tank", rows, {"tank": line_figure(rows, "capacity_l", panels)})
