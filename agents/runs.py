"""A run folder: all that is needed to score, resume or repeat a training run."""

import csv
import os
import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mg_env
from agents.outside import StatisticsFile, ZooRun
from agents.recipes import Recipe
from mg_env import InputError, Model, make_model
from mg_env.files import read_json, replacing, write_json
from mg_env.settings import flatten

if TYPE_CHECKING:
    from agents.networks import Agent

FORMAT, VERSION = "mg-env run", 1
RECORD, BEST, LATEST, REPLAY = "run.json", "model.zip", "checkpoint.zip", "replay.pkl"
CURVE_TABLE, CURVE_PICTURE, REPORT = "curve.csv", "curve.png", "report.json"
FILES = (RECORD, BEST, LATEST, REPLAY, CURVE_TABLE, CURVE_PICTURE, REPORT)

Curve = list[dict[str, Any]]  # For each checkpoint: steps, seconds, and its scores on validation scenarios.


@dataclass
class Run:
    """A training run, finished or not. `train` makes one, and `Run.open` reads one.

    Attributes:
        folder: Where its files are.
        model: The problem that it trains on.
        recipe: How it trains.
        versions: Of Python and the libraries, when it began.
        outcome: Once it has finished: its steps, seconds and CPU seconds, and the kept checkpoint's steps.
        site: If it trains on measured windows, the site file and a digest of those windows.
    """

    folder: Path
    model: Model
    recipe: Recipe
    versions: dict[str, str]
    outcome: dict[str, Any] | None = None
    site: dict[str, str] | None = None

    @classmethod
    def create(cls, folder: Path, model: Model, recipe: Recipe) -> "Run":
        """Return a new run, with the installed versions recorded. Nothing is written until `save`.

        Args:
            folder: The run's folder.
            model: The model to train on.
            recipe: How to train.
        """
        packages = ("gymnasium", "numpy", "numba", "torch", "stable-baselines3", "sb3-contrib")
        versions = {"mg-env": mg_env.__version__, "python": platform.python_version()}
        return cls(folder, model, recipe, versions | {name: metadata.version(name) for name in packages})

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "Run":
        """Return the run in a folder. Reading its record runs no code.

        Args:
            folder: The run's folder.

        Raises:
            InputError: If the record is missing or damaged.
        """
        folder = Path(folder)
        if not (folder / RECORD).is_file():
            raise InputError(f"{folder} is not a run folder: it has no {RECORD}")
        record = read_json(
            folder / RECORD, FORMAT, VERSION, ("env", "settings", "recipe", "versions", "outcome")
        )
        model = make_model(record["env"], **record["settings"])
        site = record.get("site")
        if site is not None and not (
            isinstance(site, dict) and all(isinstance(site.get(key), str) for key in ("config", "sha256"))
        ):
            raise InputError(f"{folder / RECORD} is damaged: its site needs a config and a sha256")
        return cls(
            folder, model, Recipe.from_layers(record["recipe"]), record["versions"], record["outcome"], site
        )

    def save(self) -> None:
        """Write the record. Raises `InputError` if it cannot be written."""
        record = {
            "format": FORMAT,
            "version": VERSION,
            "env": self.model.env_id,
            "settings": self.model.settings.model_dump(mode="json"),
            "recipe": self.recipe.model_dump(mode="json"),
            "versions": self.versions,
            "outcome": self.outcome,
        }
        write_json(self.folder / RECORD, record | ({"site": self.site} if self.site else {}))

    def require_same(self, model: Model, recipe: Recipe) -> None:
        """Check that the run began with this model and recipe.

        Args:
            model: The model with which it is to go on.
            recipe: The recipe with which it is to go on.

        Raises:
            InputError: If either differs.
        """
        self.model.require_same_problem(model, f"the run in {self.folder}")
        began, asked = flatten(self.recipe.model_dump()), flatten(recipe.model_dump())
        for key in began | asked:
            if began.get(key) != asked.get(key):
                raise InputError(
                    f"the run in {self.folder} began with {key} = {began.get(key)}, not {asked.get(key)}"
                )

    def require_same_site(self, site: dict[str, str] | None) -> None:
        """Check that the run began on these measured windows.

        Args:
            site: Their `config` and `sha256`, or None for simulated weather.

        Raises:
            InputError: If it began on others.
        """
        if (self.site or {}).get("sha256") != (site or {}).get("sha256"):
            began = f"the windows that {self.site['config']} had then" if self.site else "simulated weather"
            raise InputError(f"the run in {self.folder} began on {began}")

    @property
    def name(self) -> str:
        """The algorithm, and whom it first copied."""
        if self.recipe.sees_oracle:
            return f"{self.recipe.algo} (warm start)"
        return self.recipe.algo + (" (from a rule)" if self.recipe.imitation_steps else "")

    def agent(self) -> "Agent":
        """Return the checkpoint that did best in validation.

        Raises:
            InputError: If there is none yet.
        """
        from agents.networks import load_zip

        if not (self.folder / BEST).is_file():
            raise InputError(f"{self.folder} has no {BEST} yet: resume its training")
        agent = load_zip(self.folder / BEST, self.name)
        agent.observation_scales, agent.recipe = self.model.observation_scales, self.recipe
        return agent

    def save_curve(self, curve: Curve) -> None:
        """Write the learning curve as a table.

        Args:
            curve: A row for each checkpoint.
        """
        with (
            replacing(self.folder / CURVE_TABLE) as draft,
            draft.open("w", encoding="utf-8", newline="") as file,
        ):
            table = csv.DictWriter(file, list(curve[0]))
            table.writeheader()
            table.writerows(curve)

    def draw_curve(self, curve: Curve) -> None:
        """Draw the distance to the oracle on the validation scenarios, as training went on.

        Args:
            curve: A row for each checkpoint.
        """
        from mg_env.rendering import BATTERY, GENERATOR, new_figure, save_figure

        labels = {
            "gap_percent": "Gap to the oracle (%)",
            "regret": f"Regret ({self.model.currency})",
            "mean_cost": f"Mean cost ({self.model.currency})",
        }
        key = next(key for key in labels if all(point[key] is not None for point in curve))
        steps, values = [point["steps"] for point in curve], [point[key] for point in curve]
        figure = new_figure(7, 4)
        axes = figure.subplots()
        axes.plot(steps, values, ".-", color=BATTERY)
        axes.plot(
            steps[values.index(min(values))],
            min(values),
            "o",
            color=GENERATOR,
            label=f"kept: {min(values):.3g}",
        )
        axes.set(xlabel="Training steps", ylabel=labels[key], yscale="log" if min(values) > 0 else "linear")
        axes.set_title(f"{self.name} on {self.model.env_id}, validation scenarios", fontsize=10)
        axes.grid(alpha=0.3, which="both")
        axes.legend(frameon=False)
        save_figure(figure, self.folder / CURVE_PICTURE)


def load_agent(path: str | os.PathLike[str], vecnormalize: StatisticsFile = None) -> "Agent":
    """The policy in a run folder, an RL Zoo folder or any SB3 zip. Load only trusted ones: they run code.

    Args:
        path: The folder or the zip.
        vecnormalize: The file of a zip's `VecNormalize` statistics. By default it is looked for beside
            the zip, and False says that observations were not normalised.

    Returns:
        A policy with SB3's `predict`.

    Raises:
        InputError: If a file is missing or damaged.
    """
    path = file = Path(path)
    if path.is_dir():
        if (path / RECORD).is_file() or (zoo := ZooRun.around(path)) is None:
            if vecnormalize:
                raise InputError(
                    f"{path} is no RL Zoo folder, so it takes no vecnormalize file: name the zip"
                )
            return Run.open(path).agent()
        file = zoo.final_zip()
    from agents.networks import load_zip

    return load_zip(file, path.stem, vecnormalize)


def trained_on(path: Path) -> tuple[str, dict[str, Any]] | None:
    """The id and the settings that a run folder, or a zip or folder of RL Zoo, was trained on."""
    if (path / RECORD).is_file():
        model = Run.open(path).model
        return model.env_id, model.settings.model_dump()
    zoo = ZooRun.around(path)
    return None if zoo is None else (zoo.env_id, zoo.settings)
