import csv
import json

import numpy as np
import pytest

import baselines
from baselines.grid_tied import COLUMNS, load_front, reference_front, search_front, study_front
from mg_env import InputError, make_model
from mg_env.rendering import to_rgb

ID = "Microgrid-GridTied-v0"


def test_each_reference_policy_is_the_best_for_its_own_weights(reference, search):
    weights = reference.weights * [-1, 1, 1]
    own = (reference.points[:, :3] * weights).sum(axis=1)
    rivals = np.vstack([reference.points, reference.measure(search)])[:, :3] @ weights.T
    slack = 0.005 * reference.weights @ [40, 600, 200]  # Of each objective's range, for 100 scenarios.
    assert (rivals.min(axis=0) > own - slack).all()


def test_a_short_search_covers_most_of_the_reference_and_no_more(reference, search):
    assert 0.9 < reference.share(search) < 1
    assert reference.share(reference.policies) == reference.share(reference.points) < 1


def test_a_longer_sweep_stays_within_a_shorter_ones_headroom(reference):
    short = reference_front(ID, 6, 100, reference_point=reference.reference_point)
    assert short.hypervolume < reference.hypervolume < short.hypervolume * (1 + short.headroom)
    assert reference.headroom < short.headroom


def test_one_policys_share_is_its_box(reference):
    metrics = baselines.score("rule", ID, 100, compare=False).metrics
    sides = reference.reference_point - [metrics[column] for column in COLUMNS[:3]]
    assert reference.share("rule") == pytest.approx(-sides.prod() / reference.hypervolume)
    assert reference.share([]) == reference.share({"sheds much": lambda _: -np.ones(2)}) == 0


def test_a_picked_policy_counts_alone(reference, search):
    assert reference.measure(search.pick(5)) == pytest.approx(reference.measure(search)[[5]], abs=2e-3)


def test_a_study_is_exported_and_drawn(reference, search, tmp_path):
    study = study_front(search.pick(3), reference)
    study.to_csv(tmp_path / "front.csv")
    with (tmp_path / "front.csv").open(newline="") as file:
        lines = list(csv.DictReader(file))
    assert {line["method"] for line in lines} == set(baselines.methods(ID)) - {"tuned-rule"}
    assert [float(lines[3][column]) for column in COLUMNS] == study.points[3].tolist()
    assert (lines[3]["row"], lines[3]["types"]) == ("3", "high-revenue")
    summary = json.loads(json.dumps(study.summary(), allow_nan=False))
    assert summary["points"]["emodps, picked"]["revenue"] == study.points[3, 0]
    assert summary["hypervolume_share"] == reference.share(search)
    figures = study.figures()
    assert list(figures) == ["front", "parallel-axes", "day"]
    assert all(to_rgb(figure).std() > 10 for figure in figures.values())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings",
    [
        {"load.mean_kw": 330},
        {"generator.emissions_kg_per_kwh": 0, "grid.emissions_kg_per_kwh": 0},
        {"battery.capacity_kwh": 0, "grid": {"max_import_kw": 0, "max_export_kw": 0, "price_per_kwh": 0}},
        {"generator": {"min_kw": 150, "max_kw": 150}, "grid": {"max_import_kw": 0, "max_export_kw": 0}},
    ],
)
def test_plants_with_little_to_trade_off_have_a_front(settings):
    model = make_model(ID, steps=4, **settings)
    search = search_front(model, policy="schedule", seeds=1, generations=60, population=30, scenarios=100)
    reference = reference_front(model, 12, 100)
    assert 0.5 < reference.share(search) < 1.02 + reference.headroom


def test_bad_input_is_refused(reference, tmp_path):
    with pytest.raises(InputError, match="has one objective"):
        reference_front("Microgrid-Islanded-v0")
    with pytest.raises(InputError, match="reference_point needs 3 numbers"):
        reference_front(ID, reference_point=(1, 2))
    with pytest.raises(InputError, match="no optimal policy beats reference_point"):
        reference_front(ID, 4, 5, reference_point=(1000, 2000, 100))
    with pytest.raises(InputError, match="rows of finite revenue"):
        reference.share(np.ones(3))
    with pytest.raises(InputError, match="steps was 12"):
        reference.share(baselines.solve(make_model(ID, steps=12), "rule"))
    baselines.solve(ID, "rule").save(tmp_path / "rule.npz")
    with pytest.raises(InputError, match="holds rule"):
        load_front(tmp_path / "rule.npz")
