"""`direct`: §3.1 of Heymann et al., the discretised problem as a nonlinear programme on IPOPT.

It minimises the fuel cost (equation 5) under the battery's dynamics (equation 1) and the power balance
(equation 3). As in the paper, the generator has no minimum output and no start cost, and the battery ends at
its initial charge (equation 11), which the solver chooses. So the relaxed cost is not what the plan costs.
Nor is it a bound: with a concave fuel curve, IPOPT finds only a local optimum.
"""

import threading
from typing import Any

import numpy as np
from pydantic import Field

from baselines.core.interrupts import interruptible, stop_if_asked
from baselines.core.oracle import Solution
from baselines.diesel.continuation import forecast_kw
from baselines.diesel.plans import PlanOracle, replayed, require_plannable, stopped_early
from mg_env import InputError
from mg_env.diesel import DieselModel
from mg_env.diesel.physics import Plant
from mg_env.errors import import_extra
from mg_env.settings import RenamedSection

_IDLE_SHARE = 1e-5  # Of the rating: smooths the fuel curve at zero, where a power law has no slope.
_SOLVED, _INTERRUPTED = ("Solve_Succeeded", "Solved_To_Acceptable_Level"), "interrupted"
_STOPPING_SECONDS = 1.5  # For the iteration under way to end.


class DirectOptions(RenamedSection):
    periodic: bool = Field(
        default=True,
        description="Whether to start and end at one stored energy that the solver chooses, instead of "
        "starting at the environment's",
    )
    iterations: int = Field(default=3000, ge=1, description="The limit on IPOPT's iterations")


class Direct(PlanOracle[DirectOptions]):
    """Direct transcription to a nonlinear programme, solved by IPOPT. Needs the casadi extra."""

    method = "direct"
    kind = "policy"
    options_type = DirectOptions

    @classmethod
    def compute(cls, model: DieselModel, options: DirectOptions) -> Solution:
        casadi, plant, hours = import_extra("casadi", "casadi"), model.plant, model.step_hours
        require_plannable(model, cls.method)
        if not casadi.has_nlpsol("ipopt"):
            raise InputError(
                f"CasADi {casadi.__version__} cannot load IPOPT, which direct needs: "
                "run pip install --upgrade casadi"
            )
        problem, demand_kw = casadi.Opti(), forecast_kw(model)

        def variable(low: float, high: float | np.ndarray, size: int = model.steps) -> Any:
            unknown = problem.variable(size)
            problem.subject_to(problem.bounded(low, unknown, high))
            return unknown

        output, curtailed = variable(0, plant.max_kw), variable(0, np.inf)
        # As behind the mask, only demand beyond the generator may go unserved.
        unserved = variable(0, (demand_kw - plant.max_kw).clip(0))
        charge, discharge = variable(0, plant.max_charge_kw), variable(0, plant.max_discharge_kw)
        stored = variable(plant.min_kwh, plant.max_kwh, model.steps + 1)
        gain = plant.charge_efficiency * charge - discharge / plant.discharge_efficiency
        problem.subject_to(output + discharge + unserved - charge - curtailed == demand_kw)
        problem.subject_to(stored[1:] == stored[:-1] + hours * gain)
        if plant.taper_kwh < plant.max_kwh:
            room = (plant.max_kwh - stored[:-1]) / (plant.max_kwh - plant.taper_kwh)
            problem.subject_to(charge <= plant.max_charge_kw * room**2)
        hourly = plant.fuel_price * _fuel_l_per_hour(plant, output)
        cost = hours * casadi.sum1(
            hourly + plant.curtailment_cost * curtailed + plant.unserved_cost * unserved
        )
        if options.periodic:
            problem.subject_to(stored[0] == stored[-1])
        else:
            depleted = variable(0, np.inf, 1)
            problem.subject_to([stored[0] == plant.initial_kwh, depleted >= plant.initial_kwh - stored[-1]])
            cost += plant.terminal_cost * depleted

        problem.minimize(cost)
        problem.set_initial(output, demand_kw.clip(0, plant.max_kw))
        problem.set_initial(stored, plant.initial_kwh)
        ipopt = {"print_level": 0, "sb": "yes", "max_iter": options.iterations, "bound_relax_factor": 0}
        problem.solver("ipopt", {"print_time": False, "expand": True, "detect_simple_bounds": True}, ipopt)
        status, found = _optimise(problem), problem.debug.value
        outputs_kw, stored_kwh = np.atleast_1d(found(output)), found(stored)
        running = outputs_kw > 0.01 * plant.min_kw
        details = {
            "status": "locally optimal" if status == "Solve_Succeeded" else f"stopped early: {status}",
            "relaxed_cost": float(found(cost)),
            "relaxed_starts": int(
                np.sum(np.diff(running, prepend=model.settings.generator.initially_on) & running)
            ),
            "relaxed_peak_kw": float(outputs_kw.max()),
            "relaxed_initial_kwh": float(stored_kwh[0]),
        }
        solution = replayed(model, np.where(running, outputs_kw, 0.0), float(found(cost)), details)
        if status == _INTERRUPTED:
            return solution.mark_interrupted(cls.method)
        return solution if status in _SOLVED else stopped_early(solution, cls.method, status)


def _optimise(problem: Any) -> str:
    """Run IPOPT, and give its status. However it stops, its last iterate is the plan."""
    iterating, finished = threading.Event(), threading.Event()

    def after_iteration(_: int) -> None:
        iterating.set()
        stop_if_asked()

    def run() -> None:
        try:
            problem.solve()
        except RuntimeError:
            if not iterating.is_set():
                raise
        finally:
            finished.set()

    problem.callback(after_iteration)
    try:
        interruptible(run)  # In the main thread, CasADi would swallow Ctrl-C.
    except KeyboardInterrupt:
        if not (iterating.is_set() and finished.wait(_STOPPING_SECONDS)):
            raise
        return _INTERRUPTED
    stop_if_asked()
    return problem.stats()["return_status"]


def _fuel_l_per_hour(plant: Plant, output_kw: Any) -> Any:
    idle_kw = _IDLE_SHARE * plant.max_kw
    if plant.fuel_scale:
        return plant.fuel_scale * (
            (output_kw + idle_kw) ** plant.fuel_exponent - idle_kw**plant.fuel_exponent
        )
    # A generator with no off state pays its standing consumption in proportion to its output.
    linear = plant.fuel_linear + plant.fuel_constant / plant.max_kw
    return output_kw * (linear + output_kw * (plant.fuel_square + output_kw * plant.fuel_cube))
