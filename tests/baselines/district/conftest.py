"""Small districts, and their exact optimum from the settings alone."""

import itertools

import highspy
import numpy as np
import pytest

import baselines
import mg_env


class ExtensiveForm:
    """The whole scenario tree as one linear programme, with tangents added until the lines' cost is exact."""

    def __init__(self, model):
        self.model, self.highs, self.flows = model, highspy.Highs(), []
        self.highs.silent()

    def optimum(self, outcomes=None):
        """`outcomes` lists each step's (probability, demands); by default, all the model's."""
        houses = self.model.houses
        levels = [(house.tank.initial_kwh, house.battery and house.battery.initial_kwh) for house in houses]
        self.grow(
            outcomes or [joint_atoms(self.model, step) for step in range(self.model.steps)], 0, 1.0, levels
        )
        return self.solve()

    def solve(self):
        while True:
            self.highs.run()
            assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            values = self.highs.getSolution().col_value
            loose = [
                (q, s, values[q.index])
                for q, s in self.flows
                if values[q.index] ** 2 > values[s.index] + 1e-5
            ]
            if not loose:
                return self.highs.getObjectiveValue()
            for flow, square, at in loose:
                self.highs.addConstr(square >= 2 * at * flow - at**2)

    def grow(self, outcomes, step, probability, levels):
        if step == self.model.steps:
            for house, (heat, _) in zip(self.model.houses, levels, strict=True):
                short = self.highs.addVariable(obj=probability * house.tank.terminal_cost)
                self.highs.addConstr(short + heat >= house.tank.target_kwh)
            return
        for weight, demand_kw in outcomes[step]:
            self.grow(
                outcomes,
                step + 1,
                probability * weight,
                self.play(step, probability * weight, levels, demand_kw),
            )

    def play(self, step, probability, levels, demand_kw):
        model, variable, require = self.model, self.highs.addVariable, self.highs.addConstr
        hours, lines = model.step_hours, model.settings.lines
        supplies = [variable(obj=probability * hours * model.tariff[step]) for _ in model.houses]
        for tail, head in model.network.edges:
            flow = variable(-lines.max_kw, lines.max_kw)
            self.flows.append((flow, variable(obj=probability * hours * lines.cost)))
            supplies[tail], supplies[head] = supplies[tail] - flow, supplies[head] + flow
        after = []
        for house, supply, (heat, charge), demands in zip(
            model.houses, supplies, levels, demand_kw, strict=True
        ):
            tank, battery, (electricity_kw, water_kw) = house.tank, house.battery, demands.tolist()
            load, new_heat, new_charge = variable(0, tank.power_kw), variable(0, tank.capacity_kwh), None
            unserved = variable(0, water_kw, obj=probability * hours * tank.unserved_cost)
            require(
                new_heat
                == tank.retention * heat + hours * (tank.heater_efficiency * load + unserved - water_kw)
            )
            if battery:
                into, out = variable(0, battery.power_kw), variable(0, battery.power_kw)
                new_charge = variable(battery.min_kwh, battery.capacity_kwh)
                added = hours * (battery.charge_efficiency * into - out * (1 / battery.discharge_efficiency))
                require(new_charge == battery.retention * charge + added)
                load = load + into - out
            require(supply - load >= electricity_kw)
            after.append((new_heat, new_charge))
        return after


def joint_atoms(model, step):
    weights, demand_kw = model.atoms.weights[step], model.atoms.demand_kw[step]
    houses, picks = np.arange(model.nodes), itertools.product(range(weights.shape[1]), repeat=model.nodes)
    return [(weights[houses, pick].prod(), demand_kw[houses, pick]) for pick in picks]


@pytest.fixture(scope="session")
def extensive_form():
    return ExtensiveForm


@pytest.fixture(scope="session")
def tiny():
    """Two houses over three steps that span the end of the night tariff: 64 equally likely days."""
    sunny = {"electricity_kw": [-2.5, 0.2], "hot_water_kw": [0, 1.0], "battery": {"initial_kwh": 0.7}}
    shady = {"electricity_kw": [0.1, 0.8], "hot_water_kw": [0.2, 3.0]}
    return mg_env.make_model(
        "Microgrid-District-v0",
        houses=[{"name": "a", "weights": [0.5, 0.5], **sunny}, {"name": "b", "weights": [0.5, 0.5], **shady}],
        edges=[["a", "b"]],
        steps=3,
        step_hours=0.5,
        start_hour=6.5,
        lines={"cost": 0.02, "max_kw": 1.2},
        tank={"capacity_kwh": 1.4, "initial_kwh": 0.6, "target_kwh": 0.5},
    )


@pytest.fixture(scope="session")
def exact_cost(tiny):
    """A policy's expected cost on `tiny`, over all its days."""
    days = list(
        itertools.product(*([demands for _, demands in joint_atoms(tiny, step)] for step in range(3)))
    )
    return lambda policy: (
        baselines.score(policy, tiny, 64, options={"demand_kw": days}, compare=False).mean_cost
    )


@pytest.fixture(scope="session")
def day():
    """The default three houses, in steps of an hour."""
    return mg_env.make_model("Microgrid-District-v0", steps=24, step_hours=1)


@pytest.fixture(scope="session")
def calm():
    return mg_env.make_model(
        "Microgrid-District-v0", steps=12, step_hours=1, start_hour=5, demand={"volatility": 0}
    )
