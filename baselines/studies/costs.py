"""The sensitivity studies of Alasseur et al.: noise, start cost, curtailment, and ignoring the noise."""

from baselines.core.registry import solve_in_full
from baselines.studies.result import Row, Study, line_figure
from baselines.studies.varying import Values, cost_columns, report_of, saving_columns, vary
from mg_env import InputError
from mg_env.diesel import DieselModel


def penetration(model: DieselModel, episodes: int, options: Values) -> Study:
    """More renewables, as faster noise of the same size: the oracle against the myopic rule (§5.2.2)."""
    demand = model.settings.demand
    if not demand.volatility:
        raise InputError("the penetration study scales the noise, so it needs a demand.volatility above 0")
    changes = [
        {
            "demand.volatility": volatility,
            "demand.reversion": demand.reversion * (volatility / demand.volatility) ** 2,
        }
        for volatility in options.or_multiples(demand.volatility, (0.5875, 1, 1.5, 2, 2.5))
    ]
    if options.values is None:  # A long step leaves no room for the fastest noise.
        changes = [one for one in changes if one["demand.reversion"] * model.step_hours <= 1]

    def measure(variant: DieselModel) -> Row:
        oracle, myopic = (report_of(variant, method, episodes) for method in ("dp", "myopic"))
        noise = {key: getattr(variant.settings.demand, key) for key in ("volatility", "reversion")}
        return (
            noise
            | cost_columns(oracle, "dp")
            | cost_columns(myopic, "myopic")
            | saving_columns(oracle, myopic)
        )

    rows = vary(model, changes, measure)
    panels = {f"Cost ({model.currency})": ("dp", "myopic"), "Saving (%)": ("saving_percent",)}
    return Study("penetration", rows, {"penetration": line_figure(rows, "volatility", panels)})


def start_cost(model: DieselModel, episodes: int, options: Values) -> Study:
    """How a dearer start keeps the generator running (§5.2.3)."""
    from baselines.diesel.drawing import control_maps

    changes = _start_costs(model, options, (0, 0.4, 1, 2, 4))

    def measure(variant: DieselModel) -> Row:
        report = report_of(variant, "dp", episodes)
        metrics = {key: report.metrics[key] for key in ("starts", "fuel_l", "curtailed_kwh")}
        return {"start_cost": variant.plant.start_cost, **cost_columns(report), **metrics}

    rows = vary(model, changes, measure)
    panels = {f"Cost ({model.currency})": ["cost"], "Starts": ["starts"], "Fuel (l)": ["fuel_l"]}
    # A start cost changes no observation, so one model's states serve every oracle's `act`.
    ends = {
        f"start cost {one['generator.start_cost']:g}": solve_in_full(model.with_settings(one))
        for one in (changes[0], changes[-1])
    }
    maps = control_maps(model, {name: oracle.act for name, oracle in ends.items()})
    return Study(
        "start-cost", rows, {"start-cost": line_figure(rows, "start_cost", panels), "start-cost-maps": maps}
    )


def curtailment(model: DieselModel, episodes: int, options: Values) -> Study:
    """What a price on curtailed energy saves of it, and costs in diesel (§5.2.3)."""
    prices = options.or_multiples(model.plant.fuel_price, (0, 2, 5, 10, 20))

    def measure(variant: DieselModel) -> Row:
        metrics = report_of(variant, "dp", episodes).metrics
        return {
            "curtailment_cost": variant.plant.curtailment_cost,
            "curtailed_kwh": metrics["curtailed_kwh"],
            "diesel_cost": metrics["fuel_cost"] + metrics["start_cost"],
            "starts": metrics["starts"],
        }

    rows = vary(model, [{"curtailment_cost": price} for price in prices], measure)
    panels = {"Curtailed (kWh)": ["curtailed_kwh"], f"Fuel and starts ({model.currency})": ["diesel_cost"]}
    return Study("curtailment", rows, {"curtailment": line_figure(rows, "curtailment_cost", panels)})


def deterministic(model: DieselModel, episodes: int, options: Values) -> Study:
    """The stochastic policy against one trained on the forecast alone, by start cost (§6)."""

    def measure(variant: DieselModel) -> Row:
        oracle, forecast = (report_of(variant, method, episodes) for method in ("dp", "forecast"))
        costs = cost_columns(oracle, "dp") | cost_columns(forecast, "forecast")
        return {"start_cost": variant.plant.start_cost} | costs | saving_columns(oracle, forecast)

    rows = vary(model, _start_costs(model, options, (0.4, 1, 2)), measure)
    panels = {f"Cost ({model.currency})": ("dp", "forecast"), "Saving (%)": ("saving_percent",)}
    return Study("deterministic", rows, {"deterministic": line_figure(rows, "start_cost", panels)})


def _start_costs(model: DieselModel, options: Values, factors: tuple[float, ...]) -> list[dict[str, float]]:
    return [
        {"generator.start_cost": cost} for cost in options.or_multiples(model.plant.start_cost or 1, factors)
    ]
