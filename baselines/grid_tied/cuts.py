"""A lower bound on the optimum by stochastic dual dynamic programming (SDDP; Pereira and Pinto, 1991).

It needs no grid and no interval, because each of its three steps can only lower the cost:

1. The plant is relaxed: it may shed load or curtail without first using the battery. That makes the problem
   convex, and saves only wear that the real plant could not have avoided.
2. The net load is replaced by conditional means, to which Jensen's inequality applies.
3. Each cost-to-go is replaced by the maximum of cuts, which are planes that lie below it.

An hour is two linear programmes, each with a variable θ for the cost that follows it:

| Programme | State                                    | Variables                    |
| --------- | ---------------------------------------- | ---------------------------- |
| deciding  | charge, last output                      | output, bought, sold, θ      |
| settling  | charge, supply less the net load, output | charged, discharged, shed, θ |
"""

from typing import NamedTuple

import numpy as np

from baselines.grid_tied import simplex
from baselines.grid_tied.bellman import renewable_costs
from baselines.grid_tied.noise import conditional_means, net_load_nodes
from baselines.grid_tied.simplex import SIZE
from mg_env import Pool
from mg_env.grid_tied import GridTiedModel, physics
from mg_env.grid_tied.physics import Plant
from mg_env.jit import kernel
from mg_env.scenarios import consecutive_seeds, uniform

_NOISE_NODES = 32
FIRST_SCENARIOS, _FEWEST_SCENARIOS = 10, 40  # Each adds cuts at every step. Their number doubles each round.
_MOST_SCENARIOS = ((48, 640), (200, 320), (1000, 160), (np.inf, 80))  # For horizons up to so many steps.
_STEPS_PER_ROUND = 240
_CUTS_PER_VISIT = 2


class _Programmes(NamedTuple):
    """One for each step, in the form that `simplex` takes."""

    rows: np.ndarray  # (steps, room, 8)
    counts: np.ndarray  # (steps,): the rows in use.
    costs: np.ndarray  # (steps, 4)


class _Problem(NamedTuple):
    """In units that bring its numbers near one, since the simplex method's tolerances are absolute."""

    deciding: _Programmes
    settling: _Programmes
    net: np.ndarray  # (steps, nodes): the net load.
    probabilities: np.ndarray  # (steps, nodes)
    initial: tuple[float, float]  # The first charge and output.


class Cuts:
    """The cuts for a model. `plant` has its optimum, and `scale` is about the size of its cost."""

    def __init__(self, model: GridTiedModel, plant: Plant, scale: float) -> None:
        net_kw, probabilities = net_load_nodes(model, conditional_means, _NOISE_NODES)
        self._unit_kw = unit_kw = max(np.abs(net_kw).max(), plant.initial_kw) or 1.0
        self._unit_cost, self._renewable_cost = scale / model.steps, renewable_costs(model)[0]
        self._most = next(most for steps, most in _MOST_SCENARIOS if model.steps <= steps)
        self._problem = _Problem(
            *_programmes(model, plant, unit_kw, self._unit_cost, self._most),
            (net_kw - model.plant.rounding_kw) / unit_kw,  # That much may go unserved for free.
            probabilities,
            (plant.initial_kwh / unit_kw, plant.initial_kw / unit_kw),
        )

    def tighten(self, paths: np.ndarray, negligible: float) -> float:
        """Add cuts until doubling their number gains only a `negligible` cost, and return the lower bound.

        The first cuts are at `paths`, a good policy's states by episode and step. Any states give a bound.
        """
        problem, seeds = self._problem, consecutive_seeds(Pool.SOLVER, self._most)
        paths = paths[:FIRST_SCENARIOS] / self._unit_kw
        done, bound = FIRST_SCENARIOS, _backward_pass(problem, paths)
        while done < self._most:
            # On a long horizon a pass lifts its cuts far above the older ones, so it needs many of its own.
            passes, before = np.clip(_STEPS_PER_ROUND // len(problem.net), 1, done), bound
            for batch in np.array_split(seeds[done : 2 * done], passes):
                bound = max(bound, _backward_pass(problem, _forward_pass(problem, batch)))
            done *= 2
            if done >= _FEWEST_SCENARIOS and self._unit_cost * (bound - before) <= negligible:
                break
        return float(self._unit_cost * bound + self._renewable_cost)

    def decide(self, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The generator output and the exchange, in kW, that are best by the cuts."""
        return self._unit_kw * _best_setpoints(self._problem.deciding, steps, states / self._unit_kw)


def _programmes(
    model: GridTiedModel, plant: Plant, unit_kw: float, unit_cost: float, iterations: int
) -> tuple[_Programmes, _Programmes]:
    money, emissions, steps = plant.revenue_weight, plant.emissions_weight, model.steps
    worth, wear = money * model.prices, money * plant.wear_cost
    generating = np.full(steps, money * plant.generator_cost + emissions * plant.generator_kg)
    setpoint_costs = (
        np.column_stack([generating, worth + emissions * plant.grid_kg, -worth]) * unit_kw / unit_cost
    )
    settling_costs = np.tile([wear, wear, plant.unserved_weight], (steps, 1)) * unit_kw / unit_cost
    # Rows are the variables' coefficients, and then the right side: a constant and the state's coefficients.
    ramps = [[1, 0, 0, 0, -plant.ramp_down_kw, 0, 1, 0], [-1, 0, 0, 0, -plant.ramp_up_kw, 0, -1, 0]]
    battery_and_balance = [
        [1, -1, 0, 0, plant.min_kwh, -1, 0, 0],
        [-1, 1, 0, 0, -plant.max_kwh, 1, 0, 0],
        [-1, 0, 0, 0, -plant.max_charge_kw, 0, 0, 0],
        [0, -1, 0, 0, -plant.max_discharge_kw, 0, 0, 0],
        [-1, 1, 1, 0, 0, 0, -1, 0],
    ]
    least, most = np.eye(SIZE, 2 * SIZE), -np.eye(SIZE - 1, 2 * SIZE)
    settling = np.tile(np.vstack([least, np.array(battery_and_balance)]), (steps, 1, 1))
    least[0, SIZE], most[:, SIZE] = plant.min_kw, (-plant.max_kw, -plant.max_import_kw, -plant.max_export_kw)
    deciding = np.tile(np.vstack([least, most, ramps]), (steps, 1, 1))
    settling[:, SIZE : SIZE + 2, SIZE] = _reachable_charges_kwh(model, plant) * [1, -1]
    for rows in (deciding, settling):
        rows[:, :, SIZE] /= unit_kw
    for step, variable in np.argwhere(setpoint_costs < 0):  # What earns money starts at its upper limit.
        deciding[step, [variable, SIZE + variable]] = deciding[step, [SIZE + variable, variable]]
    # Before any cut, θ is at least the sum of the later hours' cheapest setpoints.
    cheapest = (np.abs(setpoint_costs) * deciding[:, : SIZE - 1, SIZE]).sum(axis=1)
    deciding[:, SIZE - 1, SIZE] = settling[:, SIZE - 1, SIZE] = cheapest.sum() - cheapest.cumsum()

    def with_room(rows: np.ndarray, costs: np.ndarray, cuts: int) -> _Programmes:
        padded = np.pad(rows, ((0, 0), (0, cuts), (0, 0)))
        return _Programmes(padded, np.full(steps, rows.shape[1]), np.column_stack([costs, np.ones(steps)]))

    return (
        with_room(deciding, setpoint_costs, _CUTS_PER_VISIT * iterations),
        with_room(settling, settling_costs, iterations),
    )


def _reachable_charges_kwh(model: GridTiedModel, plant: Plant) -> np.ndarray:
    """The least and the most charge after each step, whatever the setpoints and the weather.

    Held to these, the relaxed plant too pays for the wear of a surplus or a shortfall that is certain.
    """
    charges_kwh = np.empty((model.steps, 2))
    for column, (side, exchange_kw) in enumerate(((-1, -plant.max_export_kw), (1, plant.max_import_kw))):
        battery_kwh, output_kw = plant.initial_kwh, plant.initial_kw
        for step, net_kw in enumerate(model.forecast_kw - side * model.spread_kw.sum(axis=1)):
            output_kw = physics.reachable_kw(plant, output_kw, side * np.inf)
            battery_kwh = physics.settle(plant, battery_kwh, net_kw - output_kw - exchange_kw).battery_kwh
            charges_kwh[step, column] = battery_kwh
    return charges_kwh


@kernel
def _solve(programmes: _Programmes, step: int, state: simplex.State) -> tuple[np.ndarray, np.ndarray, bool]:
    """The minimiser, the cut, and whether the cut is valid."""
    rows = programmes.rows[step, : programmes.counts[step]]
    basis, inverse, x, cut = np.empty(SIZE, np.int64), np.empty((SIZE, SIZE)), np.empty(SIZE), np.empty(SIZE)
    simplex.restart(rows, basis, inverse)
    return x, cut, simplex.minimise(rows, programmes.costs[step], state, basis, inverse, x, cut)


@kernel
def _expected_cut(
    settling: _Programmes, step: int, net: np.ndarray, probabilities: np.ndarray, state: simplex.State
) -> tuple[np.ndarray, bool]:
    """A cut on the expected cost of settling, over charge, supply and output, and whether it is valid."""
    rows, mean = settling.rows[step, : settling.counts[step]], np.zeros(SIZE)
    basis, inverse, x, cut = np.empty(SIZE, np.int64), np.empty((SIZE, SIZE)), np.empty(SIZE), np.empty(SIZE)
    simplex.restart(rows, basis, inverse)
    for node in range(net.size):
        if probabilities[node] > 0:
            seen = state[0], state[1] - net[node], state[2]
            if not simplex.minimise(rows, settling.costs[step], seen, basis, inverse, x, cut):
                return mean, False
            cut[0] -= cut[2] * net[node]
            for index in range(SIZE):
                mean[index] += probabilities[node] * cut[index]
    return mean, True


@kernel
def _append(programmes: _Programmes, step: int, row: tuple[float, ...]) -> None:
    """Add a row to a step of `programmes`."""
    for column in range(len(row)):
        programmes.rows[step, programmes.counts[step], column] = row[column]
    programmes.counts[step] += 1


@kernel
def _refined_cut(problem: _Problem, step: int, state: simplex.State) -> tuple[np.ndarray, bool]:
    """A cut on the cost-to-go and whether it is valid, after cutting off the setpoints that looked best."""
    deciding, settling, net, probabilities, _ = problem
    x, cut, valid = _solve(deciding, step, state)
    for _visit in range(_CUTS_PER_VISIT):
        decided = state[0], x[0] + x[1] - x[2], x[0]
        mean, sound = _expected_cut(settling, step, net[step], probabilities[step], decided)
        if not sound or simplex.height(mean, decided) <= x[3] + simplex.FEASIBLE:
            break
        constant, by_charge, by_supply, by_output = mean[0], mean[1], mean[2], mean[3]
        row = -by_supply - by_output, -by_supply, by_supply, 1.0, constant, by_charge, 0.0, 0.0
        _append(deciding, step, row)
        x, cut, valid = _solve(deciding, step, state)
    return cut, valid


@kernel
def _forward_pass(problem: _Problem, seeds: np.ndarray) -> np.ndarray:
    """The charge and the last output at each step of these scenarios, acting by the cuts."""
    deciding, settling, net, probabilities, initial = problem
    paths = np.empty((seeds.size, len(net), 2))
    for path, seed in enumerate(seeds):
        charge, output = initial
        for step in range(len(net)):
            paths[path, step] = charge, output
            node, draw = 0, uniform(seed, step)
            while node < net.shape[1] - 1 and draw >= probabilities[step, node]:
                node, draw = node + 1, draw - probabilities[step, node]
            x = _solve(deciding, step, (charge, output, 0.0))[0]
            flows = _solve(settling, step, (charge, x[0] + x[1] - x[2] - net[step, node], x[0]))[0]
            charge, output = charge + flows[0] - flows[1], x[0]
    return paths


@kernel
def _backward_pass(problem: _Problem, paths: np.ndarray) -> float:
    """Add cuts to `problem` at the states of these paths, last step first. Return the lower bound."""
    for step in range(len(problem.net) - 1, 0, -1):
        for path in range(len(paths)):
            cut, valid = _refined_cut(problem, step, (paths[path, step, 0], paths[path, step, 1], 0.0))
            if valid:
                _append(problem.settling, step - 1, (-cut[1], cut[1], 0.0, 1.0, cut[0], cut[1], 0.0, cut[2]))
    bound, initial = -np.inf, (problem.initial[0], problem.initial[1], 0.0)
    for _ in range(len(paths)):
        cut, valid = _refined_cut(problem, 0, initial)
        if valid:
            bound = max(bound, simplex.height(cut, initial))
    return bound


@kernel
def _best_setpoints(deciding: _Programmes, steps: np.ndarray, states: np.ndarray) -> np.ndarray:
    setpoints = np.empty((len(states), 2))
    for row in range(len(states)):
        x = _solve(deciding, steps[row], (states[row, 0], states[row, 1], 0.0))[0]
        setpoints[row, 0], setpoints[row, 1] = x[0], x[1] - x[2]
    return setpoints
