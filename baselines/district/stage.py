"""One stage of SDDP: a linear programme in HiGHS, with cuts on its continuation value."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from baselines.district.programme import Programme
from mg_env.district import DistrictModel
from mg_env.district.demand import ELECTRICITY, HOT_WATER


class Outcome(NamedTuple):
    value: float  # The step's cost plus the continuation value.
    continuation_value: float  # As the cuts estimate it.
    levels_kwh: np.ndarray
    powers_kw: np.ndarray
    slopes: np.ndarray  # The value's derivatives in the levels before the step.


def line_pieces(model: DistrictModel, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The widths and slopes of the tangents that stand for a line's cost, closer together at small flows.

    Tangents lie below the cost, so the lower bound holds for the true one.
    """
    network = model.network
    useful_kw = min(network.max_kw, model.tariff.max() / (2 * network.line_cost))  # Beyond it, import.
    touching_kw = useful_kw * np.linspace(0, 1, count) ** 2
    corners_kw = np.concatenate([[0], (touching_kw[1:] + touching_kw[:-1]) / 2, [network.max_kw]])
    return np.diff(corners_kw), 2 * network.line_cost * touching_kw


class Stage:
    """The step's programme, with linear costs.

    After the stores' columns come imports, shortfalls at the end, pieces of flow each way, and the cost
    of the later steps. With `nodal_cuts` (stores, lines, intercept and slope) there follows each store's own
    cost-to-go, and the cost of the later steps is at least their sum.
    """

    def __init__(
        self,
        model: DistrictModel,
        programme: Programme,
        step: int,
        tangents: int,
        nodal_cuts: np.ndarray | None = None,
    ) -> None:
        self.model, stores, houses, hours = model, model.stores, model.nodes, model.step_hours
        # HiGHS's tolerances are absolute, so it counts money in units that do not depend on the currency.
        self._unit = float(model.tariff.max() or stores["terminal_cost"].max() or 1.0)
        own = 3 * stores.size
        widths_kw, slopes = line_pieces(model, tangents)
        lines = sparse.kron(programme.matrix[:, own:], np.repeat([[1.0, -1.0]], tangents, axis=1))
        ways = 2 * len(model.network.edges)
        tank_levels = sparse.eye(houses, own, 2 * stores.size)
        blocks = [
            [programme.matrix[:, :own], -sparse.eye(houses + stores.size, houses), None, lines, None],
            [tank_levels, None, sparse.eye(houses), None, sparse.csr_matrix((houses, 1))],
        ]
        matrix = sparse.bmat(blocks, format="csr")
        terminal = stores["terminal_cost"][:houses] * (step == model.steps - 1)
        hourly = [programme.costs[:own], np.full(houses, model.tariff[step]), terminal, np.tile(slopes, ways)]
        upper = np.concatenate(
            [programme.upper[:own], np.full(2 * houses, np.inf), np.tile(widths_kw, ways), [np.inf]]
        )
        lower = np.append(programme.lower[:own], np.zeros(upper.size - own))
        self._rows, columns = matrix.shape
        self._moving = np.arange(houses + stores.size, dtype=np.int32)
        self._cut_columns = np.append(np.arange(2 * stores.size, own), columns - 1).astype(np.int32)

        self.highs: Any = highspy.Highs()  # Its type stubs lack some of its methods.
        for option, value in (("output_flag", False), ("presolve", "off")):
            self.highs.setOptionValue(option, value)
        self.highs.addVars(upper.size, lower, upper)
        costs = np.append(hours * np.concatenate(hourly) / self._unit, 1.0)
        self.highs.changeColsCost(costs.size, np.arange(costs.size, dtype=np.int32), costs)
        row_minimums = np.append(np.zeros(self._moving.size), stores["target_kwh"][:houses] / hours)
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self.highs.addRows(row_minimums.size, row_minimums, np.full(row_minimums.size, np.inf), *entries)

        self._continuation_column, self._nodal_share = columns - 1, 0.0
        if nodal_cuts is not None:
            self._add_nodal_cuts(nodal_cuts / self._unit)

        self.cuts = np.empty((0, 1 + stores.size))  # Every cut so far: its intercept, and its slopes per kWh.
        self.active: list[int] = []  # Those in the programme, in its order.
        self._trials_kwh = np.empty((0, stores.size))

    def _add_nodal_cuts(self, lines: np.ndarray) -> None:
        count, first = len(lines), self._continuation_column + 1
        self.highs.addVars(count, np.full(count, -np.inf), np.full(count, np.inf))
        for store, own in enumerate(lines):
            columns = np.array([self._cut_columns[store], first + store], np.int32)
            for intercept, slope in np.unique(own.round(9), axis=0):
                self.highs.addRow(
                    intercept, np.inf, 2, columns, np.array([-self.model.step_hours * slope, 1.0])
                )
        columns = np.arange(self._continuation_column, first + count, dtype=np.int32)
        self.highs.addRow(0.0, np.inf, columns.size, columns, np.append(1.0, np.full(count, -1.0)))
        self._rows = self.highs.getNumRow()

    def blend(self, nodal_share: float) -> None:
        """Mix the continuation value: this share of the nodal value functions, and the rest from the cuts."""
        if nodal_share != self._nodal_share:
            costs = np.append(1 - nodal_share, np.full(self.model.stores.size, nodal_share))
            self.highs.changeColsCost(
                costs.size, self._continuation_column + np.arange(costs.size, dtype=np.int32), costs
            )
            self._nodal_share = nodal_share

    def solve(self, levels_kwh: np.ndarray, demand_kw: np.ndarray) -> Outcome:
        stores, houses, hours = self.model.stores, self.model.nodes, self.model.step_hours
        upper = np.concatenate([-demand_kw[:, ELECTRICITY], stores["retention"] * levels_kwh / hours])
        upper[houses : 2 * houses] -= demand_kw[:, HOT_WATER]
        lower = upper.copy()
        lower[:houses] = -np.inf
        self.highs.changeRowsBounds(upper.size, self._moving, lower, upper)
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self.highs.clearSolver()  # A warm start can stall among nearly parallel cuts.
            self.highs.run()
            if (status := self.highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                raise ArithmeticError(
                    f"HiGHS could not solve a stage: {self.highs.modelStatusToString(status)}"
                )
        solution = self.highs.getSolution()
        columns = solution.col_value
        charging_kw, other_kw, levels = np.array(columns[: 3 * stores.size]).reshape(3, -1)
        slopes = np.array(solution.row_dual[houses : upper.size]) * stores["retention"] / hours
        powers_kw = charging_kw - other_kw * ~stores["is_tank"]
        value, unit = self.highs.getObjectiveValue(), self._unit
        share = self._nodal_share
        continuation_value = (1 - share) * columns[self._continuation_column] + share * sum(
            columns[self._continuation_column + 1 :]
        )
        return Outcome(unit * value, unit * continuation_value, hours * levels, powers_kw, unit * slopes)

    def add_cut(self, trial_kwh: np.ndarray, value: float, slopes: np.ndarray, most: int) -> None:
        """Level-one selection: keep the cuts that are highest at some trial point, the latest first."""
        self.cuts = np.vstack([self.cuts, np.append(value - slopes @ trial_kwh, slopes)])
        self._trials_kwh = np.vstack([trial_kwh, self._trials_kwh])
        highest = (self.cuts[:, 0] + self._trials_kwh @ self.cuts[:, 1:].T).argmax(axis=1)
        self.activate(list(dict.fromkeys(highest.tolist()))[:most])

    def activate(self, wanted: list[int]) -> None:
        """Make these of `cuts` the ones in the programme."""
        dropped = [self._rows + place for place, cut in enumerate(self.active) if cut not in wanted]
        if dropped:
            self.highs.deleteRows(len(dropped), np.array(dropped, np.int32))
        added = [cut for cut in wanted if cut not in self.active]
        self.active = [cut for cut in self.active if cut in wanted] + added
        for cut in self.cuts[added] / self._unit:
            entries = np.append(-self.model.step_hours * cut[1:], 1.0)
            self.highs.addRow(cut[0], np.inf, entries.size, self._cut_columns, entries)
