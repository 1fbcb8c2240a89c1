import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.plant_design import economics
from baselines.plant_design.economics import Operation
from baselines.plant_design.settings import DesignSettings, Sizes

IDLE = Operation(*[0.0] * len(Operation._fields))


@given(
    rate=st.sampled_from([0.0, 1e-12, 0.03, 0.2, -0.01]),
    years=st.integers(1, 40),
    hours=st.floats(1, 8760),
    replacement_share=st.floats(0, 1.5),
    salvage_share=st.floats(0, 1),
)
def test_a_generators_cost_is_the_sum_of_its_discounted_payments(
    rate, years, hours, replacement_share, salvage_share
):
    costs = {"life_hours": 9001, "life_years": 11.3, "upkeep_per_kw_year": 7}
    costs |= {"replacement_share": replacement_share, "salvage_share": salvage_share}
    design = DesignSettings.from_layers({"discount_rate": rate, "years": years, "generator": costs})
    year = IDLE._replace(generator_hours=hours, supply_cost=500, start_cost=30)

    life, payments = min(9001 / hours, 11.3), [(0.0, 4000.0)]
    while payments[-1][0] + life < years:
        payments.append((payments[-1][0] + life, 4000 * replacement_share))
    bought_at, last_price = payments[-1]
    payments.append((years, -salvage_share * last_price * (bought_at + life - years) / life))
    payments += [(end, 10 * (7 + 0.02 * hours) + 530) for end in range(1, years + 1)]

    found = economics.present_costs(design, Sizes(generator_kw=10), year)
    assert list(found) == ["generator"]
    assert sum(found["generator"]) == pytest.approx(sum(paid / (1 + rate) ** at for at, paid in payments))


def test_a_battery_ends_by_its_age_or_its_cycles_whichever_comes_first():
    design, sizes = DesignSettings(), Sizes(battery_kwh=10)
    lives = [
        economics.lives_years(design, sizes, IDLE._replace(throughput_kwh=20 * cycles))["battery"]
        for cycles in (0, 100, 200, 600)
    ]
    assert lives == [15, 15, 15, 5]
    assert economics.free_use(design, sizes).throughput == 20 * 200


def test_a_life_that_ends_with_the_project_is_neither_replaced_nor_salvaged():
    design = DesignSettings.from_layers({"years": 21, "solar.life_years": 0.7, "discount_rate": 0})
    costs = economics.present_costs(design, Sizes(solar_kw=1), IDLE)["solar"]
    assert (costs.replacement, costs.salvage) == pytest.approx((29 * 1200, 0), abs=1e-6)


def test_a_generator_that_never_runs_and_never_ages_is_sold_as_new():
    design = DesignSettings.from_layers({"generator.life_years": "none"})
    assert economics.lives_years(design, Sizes(1), IDLE)["generator"] == math.inf
    assert sum(economics.present_costs(design, Sizes(1), IDLE)["generator"]) == pytest.approx(
        400 * (1 - 1.05**-25)
    )


def test_the_price_of_wear_is_what_more_use_adds_to_the_npc():
    design = DesignSettings.from_layers({"discount_rate": 0, "generator.upkeep_per_kw_hour": 0})
    sizes = Sizes(10, 10)

    def yearly_cost(hours, throughput_kwh):
        year = IDLE._replace(generator_hours=hours, throughput_kwh=throughput_kwh)
        return sum(map(sum, economics.present_costs(design, sizes, year).values())) / design.years

    slopes = np.array([yearly_cost(3001, 9000), yearly_cost(3000, 9001)]) - yearly_cost(3000, 9000)
    assert slopes == pytest.approx(economics.wear_prices(design, sizes))
