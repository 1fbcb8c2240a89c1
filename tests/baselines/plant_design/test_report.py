import base64
import csv
import doctest
import html
import io
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import baselines

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIZES = {"generator_kw": 8, "battery_kwh": [10, 30], "solar_kw": 12}


def test_the_report_adds_up_and_keeps_users_text_as_text(site, readings):
    name, currency = "=1+1 <script>alert(1)</script>", "$<b>元$"
    config = site(readings(21), "fuel.price_per_l = 2", start="2024-02-20")
    found = baselines.design(config, sizes=SIZES, design={"name": name}, currency=currency)

    assert sum(row["total"] for row in found.costs) == pytest.approx(found.npc)
    assert [(row["month"], row["hours"]) for row in found.months] == [("Feb 2024", 240), ("Mar 2024", 264)]
    for row in (*found.months, found.yearly):
        given = row["solar_kwh"] + row["generator_kwh"] + row["unserved_kwh"]
        assert given == pytest.approx(row["load_kwh"] + row["curtailed_kwh"] + row["battery_loss_kwh"])
    assert found.renewable_share == pytest.approx(
        1 - found.yearly["generator_kwh"] / found.yearly["load_kwh"]
    )
    npc = {row["method"]: row["npc"] for row in found.dispatch if not row["own_sizes"]}
    assert npc.pop("hindsight") < npc.pop("dp") < min(npc.values())

    page = found.to_html()
    assert html.escape(name) in page
    assert not re.search("<script|<b>元|https?:", page)
    assert all(f"<td>{guess.key}</td>" in page for guess in found.guesses)
    pictures = [base64.b64decode(one) for one in re.findall(r'base64,([^"]+)"', page)]
    assert len(pictures) == 5
    assert f"Present cost ({currency})" in ElementTree.fromstring(pictures[0]).itertext()

    cells = {tuple(row[:3]): row[3] for row in csv.reader(io.StringIO(found.to_csv()))}
    assert cells["summary", "", "name"] == f"'{name}"
    assert float(cells["costs", "solar", "purchase"]) == 12 * 1200
    assert float(cells["dispatch", "myopic", "npc"]) == npc["myopic"]


@pytest.mark.parametrize(
    ("generator_kw", "start", "unserved_kwh"), [(10, "10 January 2023", 0), (4, "2 January 2023", 4)]
)
def test_the_hardest_week_has_the_most_unserved_energy_or_else_the_most_fuel(
    site, generator_kw, start, unserved_kwh
):
    load_kw = np.ones(24 * 21)
    load_kw[24 * 9 : 24 * 16], load_kw[[30, 24 * 7 + 5]] = 3, 6
    found = baselines.design(
        site({"load_kw": load_kw}), "myopic", {"generator_kw": generator_kw, "battery_kwh": 0}
    )
    assert (found.hardest_week["start"], found.hardest_week["unserved_kwh"]) == (start, unserved_kwh)


def test_the_example_in_the_docstring_runs(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[3] / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    (example,) = doctest.DocTestFinder().find(baselines.design, globs={})
    assert doctest.DocTestRunner().run(example) == (0, 6)
