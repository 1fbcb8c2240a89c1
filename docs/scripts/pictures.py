"""Redraws docs/images, or only the groups of pictures that are named. All of them take a few minutes.

python -m docs.scripts.pictures [GROUP]...
"""

import io
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import agents
import baselines
import mg_env
from baselines import grid_tied
from docs.scripts.diagrams import SYSTEMS, diagram
from mg_env import episode_figure, new_figure

ROOT = Path(__file__).parents[2]
IMAGES = ROOT / "docs" / "images"
DPI = 180
EXACT_COLOURS = 24  # The commonest ones, so that two pale fills never merge.
Figures = dict[str, Figure]


def diagrams() -> Figures:
    for name in SYSTEMS:
        (IMAGES / f"{name}-system.svg").write_text(diagram(name), "utf-8", newline="\n")
    return {}


def agent() -> Figures:
    """The scenario of median regret among the first test scenarios, since in any one either may be lucky."""
    model = mg_env.make_model("Microgrid-IslandedDaily-v0")
    policies = {"A trained agent": agents.load_pretrained(model), "The oracle": baselines.solve(model)}

    def cost(history: dict[str, np.ndarray]) -> float:
        return sum(history[key].sum() for key in model.cost_keys)

    seeds = range(mg_env.Pool.TEST, mg_env.Pool.TEST + 21)
    pairs = [[baselines.rollout(policy, model, seed) for policy in policies.values()] for seed in seeds]
    pairs.sort(key=lambda pair: cost(pair[0]) - cost(pair[1]))
    figure = new_figure(10.4, 3.8)
    for side, name, history in zip(figure.subfigures(1, 2), policies, pairs[len(pairs) // 2], strict=True):
        model.draw(side, history)
        power = side.axes[0]
        power.get_legend().remove()
        power.set(title=f"{name}: {cost(history):.0f} {model.currency}", ylim=(-12, 12))
    figure.legend(*power.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return {"agent-and-oracle": figure}


def _oracle_episode(env_id: str) -> Figure:
    model = mg_env.make_model(env_id)
    return episode_figure(model, baselines.rollout(baselines.solve(model), model), f"dp on {env_id}")


def diesel() -> Figures:
    return {
        "islanded": _oracle_episode("Microgrid-Islanded-v0"),
        "village": _oracle_episode("Microgrid-Village-v0"),
        "regret": baselines.explain("cycle-charging", "Microgrid-IslandedDaily-v0").figures()["regret"],
    }


def finite_fuel() -> Figures:
    figures = baselines.solve("Microgrid-FiniteFuelScarce-v0").figures()
    return {f"finite-fuel-{name}": figures[name] for name in ("control-map", "value-function")}


def district() -> Figures:
    model = mg_env.make_model("Microgrid-District-v0", nodes=12)
    dadp = baselines.solve(model, "dadp")
    steps = round(15 / model.step_hours)
    until_15h = {key: values[:steps] for key, values in baselines.rollout(dadp, model).items()}
    return {"district": episode_figure(model, until_15h), "district-prices": dadp.figures()["prices"]}


def front() -> Figures:
    env_id = "Microgrid-GridTied-v0"
    study = grid_tied.study_front(grid_tied.search_front(env_id), grid_tied.reference_front(env_id))
    figures = study.figures()
    return {f"grid-tied-{name}": figures[name] for name in ("front", "parallel-axes")}


def fit() -> Figures:
    return {"hamlet-fit": mg_env.fit_site(ROOT / "examples" / "hamlet.csv").figure()}


GROUPS: dict[str, Callable[[], Figures]] = {
    draw.__name__: draw for draw in (diagrams, agent, diesel, finite_fuel, district, front, fit)
}


def save(figure: Figure, name: str) -> None:
    """With a palette of 256 colours, which makes the file about a third of the size."""
    figure.savefig(full_colour := io.BytesIO(), format="png", dpi=DPI)
    original = Image.open(full_colour).convert("RGB")
    reduced = original.quantize(256 - EXACT_COLOURS, Image.Quantize.MAXCOVERAGE)
    counts = original.getcolors(original.width * original.height)
    indices, palette, pixels = np.array(reduced), reduced.getpalette(), np.asarray(original)
    for _, colour in sorted(counts, reverse=True)[:EXACT_COLOURS]:
        indices[(pixels == colour).all(axis=-1)] = len(palette) // 3
        palette += colour
    picture = Image.fromarray(indices)
    picture.putpalette(palette)
    picture.save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - GROUPS.keys():
        sys.exit(f"unknown {', '.join(sorted(unknown))}: the groups are {', '.join(GROUPS)}")
    for group in sys.argv[1:] or GROUPS:
        for name, figure in GROUPS[group]().items():
            save(figure, name)
