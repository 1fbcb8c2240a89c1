import csv
import io
import json

import gymnasium as gym
import numpy as np
import pytest
from markdown_it import MarkdownIt

import agents
import baselines
import mg_env
from agents.leaderboard import Board, Contest, formats, rank, read_results

ISLANDED = "Microgrid-Islanded-v0"
TINY = {"steps": 128, "envs": 8, "n_steps": 16, "batch_size": 64, "checkpoints": 1, "validation_episodes": 4}


def rows(contest):
    (table,) = rank(read_results(contest.folder)[0])
    return {row.name: row for row in table.rows}


def test_a_row_is_what_the_scorer_reports_on_the_leaderboards_scenarios(contest):
    report = baselines.score("myopic", contest.model, 200, seed=mg_env.Pool.LEADERBOARD)
    row = rows(contest)["myopic"]
    for field in ("mean_cost", "ci95", "regret", "regret_ci95", "gap_percent", "score", "score_ci95"):
        assert getattr(row, field) == pytest.approx(getattr(report, field), rel=1e-5)


def test_ties_share_a_rank_and_a_bound_has_none(contest):
    contest.enter([baselines.solve(contest.model, charge_nodes=321)], "finer")
    contest.enter(["hindsight"])
    ranks = {name: (row.rank, row.tied) for name, row in rows(contest).items()}
    assert (ranks["hindsight"], ranks["dp"], ranks["finer"]) == ((None, False), (1, True), (1, True))
    assert ranks["tuned-rule"] == (3, False)


def test_other_settings_or_scenarios_are_never_ranked_together(contest):
    others = [
        Contest(contest.model, contest.folder, 100),
        Contest(
            gym.make(ISLANDED, steps=40, demand={"mean_kw": 2}, generator={"start_cost": 2}),
            contest.folder,
            200,
        ),
    ]
    for other in others:
        other.enter(["myopic"])
    assert len({one.board.checksum for one in (contest, *others)}) == 3
    assert sorted(len(table.rows) for table in rank(read_results(contest.folder)[0])) == [1, 1, 5]


def test_the_checksum_covers_the_weather(contest, monkeypatch):
    weather = contest.model.weather
    monkeypatch.setattr(contest.model, "weather", lambda seeds: weather(seeds) + 0.01)
    assert Board.of(contest.model, 200).checksum != contest.board.checksum


def test_seeds_of_one_recipe_are_one_entry_and_its_regret_can_be_explained(contest, tmp_path):
    recipes = [{"seed": 0}, {"seed": 1}, {"gamma": 0.9}, {"imitation_steps": 100}]
    runs = [
        agents.train(contest.model, tmp_path / str(n), "ppo", TINY | one) for n, one in enumerate(recipes)
    ]
    assert contest.enter(run.folder for run in runs) == []
    trained = [row for row in rank(contest.stored())[0].rows if row.kind == "agent"]
    assert sorted((row.seeds, row.saw_oracle) for row in trained) == [(1, False), (1, True), (2, False)]
    pair = next(row for row in trained if row.seeds == 2)
    costs = [
        baselines.score(run.agent(), contest.model, 200, seed=mg_env.Pool.LEADERBOARD).mean_cost
        for run in runs[:2]
    ]
    assert [pair.lowest_seed_cost, pair.highest_seed_cost] == pytest.approx(sorted(costs))
    explanation = baselines.explain(runs[0].agent(), contest.model, 500)
    assert explanation.total[0] == pytest.approx(
        explanation.report.regret, abs=1.5 * explanation.report.regret_ci95
    )


def test_a_bad_entry_fails_alone_with_its_reason(contest):
    def raises_midway(observations):
        return np.zeros(len(observations)) if observations[0, 3] < 0 else 1 / 0

    def full(observation):
        return 19

    bad = [raises_midway, lambda observation: np.nan, lambda observation: [0, 0], "nowhere:policy"]
    reasons = [failure.reason for failure in contest.enter([*bad, full])]
    for reason, cause in zip(
        reasons, ("ZeroDivisionError", "nan is outside", "shape", "cannot import"), strict=True
    ):
        assert cause in reason
    assert len(rows(contest)) == 6


def test_checking_recomputes_and_finds_a_changed_result(contest):
    assert contest.enter(["dp", "myopic"], check=True) == []
    (path,) = contest.folder.rglob("myopic-*.json")
    content = json.loads(path.read_text())
    path.write_text(json.dumps(content | {"costs": [0.99 * cost for cost in content["costs"]]}))
    (failure,) = contest.enter(["dp", "myopic"], check=True)
    assert failure.name == "myopic"
    assert "in its result file" in failure.reason


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:300], "damaged or cut short"),
        (lambda text: "[]", "not an mg-env result"),
        (lambda text: text.replace('"version": 3', '"version": 99'), "upgrade mg-env"),
        (lambda text: text.replace('"costs": [', '"costs": [1,'), "201 costs for 200 episodes"),
        (lambda text: text.replace('"costs": [', '"costs": [NaN,'), "finite"),
    ],
)
def test_a_spoilt_file_is_reported_and_leaves_the_others(contest, spoil, cause):
    (path,) = contest.folder.rglob("myopic-*.json")
    path.write_text(spoil(path.read_text()))
    results, (failure,) = read_results(contest.folder)
    assert len(results) == 4
    assert cause in failure.reason


@pytest.mark.parametrize("name", ["=1+1", "../../up", "a|b\\|c `d` <i>e</i> [f](g) *h* &amp;", '@x, "y"'])
def test_names_stay_text_and_inside_the_folder(contest, name):
    contest.enter([lambda observation: 19], name)
    tables = rank(contest.stored())
    assert (
        next(row for row in csv.reader(io.StringIO(formats.to_csv(tables))) if name in row[4])[4][0]
        not in "=@"
    )
    tokens = MarkdownIt("commonmark").enable("table").parse(formats.to_markdown(tables))
    assert [("text", f"{name} ‡")] in [
        [(one.type, one.content) for one in token.children or ()] for token in tokens
    ]


def test_files_of_one_name_are_two_entries_and_hindsight_is_always_a_bound(contest, tmp_path):
    for action in (11, 19):
        (tmp_path / str(action)).mkdir()
        (tmp_path / str(action) / "policy.py").write_text(f"def act(observation): return {action}")
    contest.enter([f"{tmp_path}/{action}/policy.py:act" for action in (11, 19)])
    contest.enter([baselines.solve(contest.model, "hindsight")])
    assert len(rows(contest)) == 8
    assert rows(contest)["hindsight"].rank is None


def test_a_board_from_a_release_with_another_oracle_is_brought_up_to_date(contest):
    expected = rows(contest)
    stored = {one.method: one for one in contest.stored()}
    for method in ("dp", "cycle-charging"):
        stored[method].path_in(contest.folder).unlink()
    stored["dp"].model_copy(update={"reference": False, "kind": "policy"}).save(contest.folder)
    former = {"name": "rmc-now", "method": "rmc-now", "kind": "oracle", "reference": True}
    stored["myopic"].model_copy(update=former).save(contest.folder)

    assert contest.enter([lambda observation: 19], "full") == []
    assert [one.method for one in contest.stored() if one.reference] == ["dp"]
    assert sorted(one.name for one in contest.stored()) == sorted([*expected, "rmc-now", "full"])
    assert {name: rows(contest)[name].regret for name in expected} == {
        name: row.regret for name, row in expected.items()
    }


def test_a_result_without_a_seed_joins_the_seeds_that_come_later(contest):
    def first(observation):
        return 11

    contest.score(first, "Mine").save(contest.folder)
    contest.enter([lambda observation: 19], "Mine", steps=500)
    assert (rows(contest)["Mine"].seeds, rows(contest)["Mine"].training_steps) == (2, 500)
    contest.enter([first], "Mine")
    assert rows(contest)["Mine"].seeds == 2
