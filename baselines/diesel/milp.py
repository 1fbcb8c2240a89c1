"""`milp`: the deterministic problem as a mixed-integer linear programme, on HiGHS.

In each step the generator is off or on one straight piece of its fuel curve. The pieces meet where the
output equals the demand, so each either charges or discharges the battery, and they end where the
battery takes no more. The fuel curve is therefore exact at the outputs that Pontryagin's principle picks
(section 3.2.3 of Heymann et al.).
"""

from itertools import pairwise
from typing import Any

import highspy
import numpy as np
from pydantic import Field

from baselines.core.interrupts import interruptible, should_stop, stop_if_asked
from baselines.core.oracle import Solution
from baselines.core.progress import track
from baselines.diesel.continuation import forecast_kw
from baselines.diesel.plans import PlanOracle, replayed, require_plannable, stopped_early
from mg_env import InputError
from mg_env.diesel import DieselModel, physics
from mg_env.diesel.physics import Plant
from mg_env.settings import RenamedSection


class MilpOptions(RenamedSection):
    pieces: int | None = Field(
        default=None,
        ge=1,
        le=1000,
        description="Linear pieces of the fuel curve on each side of the demand: 1 for a power law, else 4",
    )
    taper_pieces: int = Field(default=2, ge=1, le=20, description="Linear pieces of the charging taper")
    tolerance: float = Field(
        default=1e-3, ge=0, description="The relative optimality gap at which HiGHS may stop"
    )
    time_limit_seconds: float = Field(
        default=60.0, gt=0, description="The time after which HiGHS stops, and returns its best plan"
    )


class Milp(PlanOracle[MilpOptions]):
    """A mixed-integer programme, with piecewise-linear fuel and taper."""

    method = "milp"
    options_type = MilpOptions

    @classmethod
    def compute(cls, model: DieselModel, options: MilpOptions) -> Solution:
        require_plannable(model, cls.method)
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("mip_rel_gap", options.tolerance)
        highs.setOptionValue("time_limit", options.time_limit_seconds)
        # A plan that empties the battery must not miss by the solver's tolerance, and force a start.
        highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
        try:
            steps = _build(highs, model, options)
        except Exception as error:  # highspy's have no class of their own in all its versions.
            raise InputError(f"HiGHS cannot take numbers of these sizes ({error}): use dp") from error
        found: list[tuple[np.ndarray, float]] = []  # Each better plan's variables and cost.
        highs.cbMipImprovingSolution.subscribe(
            lambda event: found.append(
                (np.array(event.data_out.mip_solution), event.data_out.objective_function_value)
            )
        )
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt() if should_stop() else None)
        try:
            interruptible(highs.run)
        except KeyboardInterrupt:  # HiGHS may take many seconds to notice, so it is not waited for.
            if not found:
                raise
            details: dict[str, Any] = {"status": "stopped early: interrupted", "mip_gap_percent": None}
            return _solution(model, steps, *found[-1], details).mark_interrupted(cls.method)
        stop_if_asked()
        status, info = highs.getModelStatus(), highs.getInfo()
        reason = highs.modelStatusToString(status)
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            raise InputError(
                f"milp found no plan ({reason}): raise time_limit_seconds, "
                "or use dp, which also copes with demand that the plant cannot meet"
            )
        optimal = status == highspy.HighsModelStatus.kOptimal
        details = {
            "status": "optimal" if optimal else f"stopped early: {reason.lower()}",
            "mip_gap_percent": 100 * info.mip_gap if np.isfinite(info.mip_gap) else None,
        }
        values = np.array(highs.getSolution().col_value)
        solution = _solution(model, steps, values, info.objective_function_value, details)
        return solution if optimal else stopped_early(solution, cls.method, reason.lower())


def _solution(
    model: DieselModel, steps: list[list[tuple[Any, Any]]], values: np.ndarray, cost: float, details: dict
) -> Solution:
    outputs_kw = [
        sum(values[output.index] for on, output in pieces if values[on.index] > 0.5) for pieces in steps
    ]
    return replayed(model, np.array(outputs_kw, float), cost, details)


def _build(highs: highspy.Highs, model: DieselModel, options: MilpOptions) -> list[list[tuple[Any, Any]]]:
    """Add the programme, and return each step's pieces: a binary and an output."""
    plant, hours = model.plant, model.step_hours
    count = options.pieces or (1 if plant.fuel_scale else 4)
    stored: Any = highs.addVariable(plant.initial_kwh, plant.initial_kwh)
    was_on: Any = float(model.settings.generator.initially_on)
    steps = []
    demands_kw = forecast_kw(model)
    demands_kw[np.abs(demands_kw) < 1e-8] = 0  # HiGHS refuses so small a coefficient.
    for demand_kw in track(demands_kw.tolist(), "Building milp"):
        on = highs.addBinary()
        highs.addConstr(highs.addVariable(0, 1, plant.start_cost) >= on - was_on)
        deficit: Any = max(demand_kw, 0) * (1 - on)
        surplus: Any = max(-demand_kw, 0) * (1 - on)
        pieces = [_add_piece(highs, plant, *ends) for ends in _piece_ends(plant, demand_kw, count)]
        for (chosen, output), (_, high_kw) in zip(pieces, _piece_ends(plant, demand_kw, count), strict=True):
            if high_kw <= demand_kw:
                deficit = deficit + demand_kw * chosen - output
            else:
                surplus = surplus + output - demand_kw * chosen
        highs.addConstr(highs.qsum(chosen for chosen, _ in pieces) == on)

        discharge = highs.addVariable(0, plant.max_discharge_kw)
        charge = highs.addVariable(0, plant.max_charge_kw)
        curtailed = highs.addVariable(0, highs.inf, plant.curtailment_cost * hours)
        highs.addConstr(discharge == deficit)
        highs.addConstr(charge + curtailed == surplus)
        _add_taper(highs, plant, stored, charge, options.taper_pieces)
        following = highs.addVariable(plant.min_kwh, plant.max_kwh)
        gain = hours * plant.charge_efficiency * charge - hours / plant.discharge_efficiency * discharge
        highs.addConstr(following == stored + gain)
        stored, was_on = following, on
        steps.append(pieces)
    highs.addConstr(highs.addVariable(0, highs.inf, plant.terminal_cost) >= plant.initial_kwh - stored)
    return steps


def _piece_ends(plant: Plant, demand_kw: float, count: int) -> list[tuple[float, float]]:
    turns_kw = np.clip(
        demand_kw + np.array([-plant.max_discharge_kw, 0, plant.max_charge_kw]), plant.min_kw, plant.max_kw
    )
    ends_kw = np.unique([np.linspace(low, high, count + 1) for low, high in pairwise(turns_kw)]).tolist()
    return list(pairwise(ends_kw)) or [(ends_kw[0], ends_kw[0])]


def _add_piece(highs: highspy.Highs, plant: Plant, low_kw: float, high_kw: float) -> tuple[Any, Any]:
    low_cost, high_cost = (plant.fuel_price * physics.fuel_l(plant, end_kw) for end_kw in (low_kw, high_kw))
    slope = (high_cost - low_cost) / (high_kw - low_kw) if high_kw > low_kw else 0.0
    chosen, output = highs.addBinary(low_cost - slope * low_kw), highs.addVariable(0, high_kw, slope)
    highs.addConstr(output >= low_kw * chosen)
    highs.addConstr(output <= high_kw * chosen)
    return chosen, output


def _add_taper(highs: highspy.Highs, plant: Plant, stored: Any, charge: Any, count: int) -> None:
    """Charge under one of the taper's tangents. They lie below it, so the battery can follow the plan."""
    if plant.taper_kwh >= plant.max_kwh:
        return
    room = (plant.max_kwh - stored) * (1 / (plant.max_kwh - plant.taper_kwh))
    chosen = [highs.addBinary() for _ in range(count)]
    highs.addConstr(highs.qsum(chosen) <= 1)
    highs.addConstr(charge <= plant.max_charge_kw * highs.qsum(chosen))
    for number, this in enumerate(chosen):
        touching = 0.5**number
        limit = 2 * touching * room - touching**2 + (1 - this)
        highs.addConstr(charge <= plant.max_charge_kw * limit)
