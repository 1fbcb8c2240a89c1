"""Ouessant, as Microgrids.py publishes it."""

from dataclasses import replace
from pathlib import Path

import pytest

from baselines.plant_design.dispatch import evaluate
from baselines.plant_design.loading import load_problem
from baselines.plant_design.search import Trials, search
from baselines.plant_design.settings import Sizes

EXAMPLE = Path(__file__).parents[3] / "examples" / "ouessant.toml"


@pytest.fixture(scope="module")
def problem(measured_data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MG_ENV_DATA", str(measured_data))
        return load_problem(EXAMPLE, {})


@pytest.mark.parametrize(
    ("sizes", "lcoe", "unserved_share"),
    [
        (Sizes(1800, 5000, 3000, 900), 0.229248, 0),
        (Sizes(1561.8, 2821.2, 1758.3, 1464.5), 0.207428, 0),
        (Sizes(888.6, 1873.5, 1558.5, 1355.9), 0.190632, 0.01),
    ],
)
def test_the_published_designs_have_their_published_lcoe(problem, sizes, lcoe, unserved_share):
    found = evaluate(problem, Sizes(*map(float, sizes)), "myopic")
    assert found.lcoe == pytest.approx(lcoe, rel=1e-5)
    assert found.unserved_share == pytest.approx(unserved_share, abs=1e-5)


def test_the_search_finds_the_published_optimum_with_nothing_unserved(problem):
    strict = replace(problem, design=problem.design.model_copy(update={"max_unserved_share": 0.0}))
    assert search(Trials(strict), "myopic").lcoe == pytest.approx(0.207428, rel=1e-3)


def test_the_example_guesses_nothing_and_covers_a_year(problem):
    assert (problem.guesses, problem.profiles.warnings()) == ((), [])


def test_causal_dispatch_beats_the_published_optimum_within_the_limit(problem):
    sizes = Sizes(1302.0, 3038.0, 1663.0, 1382.0)
    planned, ruled = (evaluate(problem, sizes, method) for method in ("dp", "myopic"))
    assert planned.lcoe < 0.198
    assert (planned.meets_limit, ruled.meets_limit) == (True, False)
