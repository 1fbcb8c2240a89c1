"""A trained agent as one safetensors file: its weights, and a JSON header with its recipe.

Reading one runs no code from it. Nothing in it is pickled, and it names no class or module: the network
is built by our own code from the recipe, whose algorithm and network are chosen from fixed lists.
"""

import csv
import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

import numpy as np
import safetensors
import safetensors.numpy
from pydantic import Field

from agents.recipes import Recipe
from agents.runs import CURVE_TABLE, Run
from agents.suite.changes import changed_settings, described
from baselines.evaluation.stacks import model_of
from mg_env import InputError, Model, Section
from mg_env.files import check_format, read_bytes, replacing

if TYPE_CHECKING:
    from agents.networks import Agent

FORMAT, VERSION = "mg-env weights file", 1
SUFFIX = ".safetensors"
_HEADER_KEY = "mg_env"
_LENGTH_BYTES = 8  # A safetensors file opens with the length of its JSON part.


class Checkpoint(NamedTuple):
    """A point of a learning curve. Its figures are means over the run's validation scenarios."""

    steps: int
    mean_cost: float
    regret: float | None
    gap_percent: float | None


class Scaling(Section):
    """The network sees clip((observation - mean) / sqrt(var + epsilon), -clip, clip)."""

    limited = False

    mean: tuple[float, ...] = Field(description="Of each entry of the observation, over training")
    var: tuple[Annotated[float, Field(ge=0)], ...] = Field(description="Their variances")
    epsilon: float = Field(gt=0, description="Added to each variance")
    clip: float = Field(gt=0, description="The largest size of a scaled entry")


class Header(Section):
    """All that a weights file says besides its tensors."""

    limited = False

    name: str = Field(min_length=1, description="The algorithm, and whom it first imitated")
    model: str = Field(description="The name of the model that it acts in, such as diesel")
    env: str = Field(description="The id that it was trained on")
    changes: dict[str, Any] = Field(description="The settings that differed from that id's")
    measured: bool = Field(description="Whether it trained on measured windows, and not on simulated weather")
    recipe: Recipe = Field(description="How it was trained, seed included")
    scaling: Scaling | None = Field(description="How its observations are standardised, if they are")
    observation_scales: tuple[tuple[str, float], ...] = Field(
        description="Of the environment's observations, by setting"
    )
    steps: int = Field(ge=0, description="The environment steps of the whole run")
    seconds: float = Field(ge=0, description="Its wall time")
    cpu_seconds: float = Field(ge=0, description="Its processor time")
    versions: dict[str, str] = Field(description="Of Python and the libraries")
    curve: tuple[Checkpoint, ...] = Field(description="The weights are those of its cheapest checkpoint")


@dataclass(frozen=True, eq=False)
class Weights:
    """The content of a weights file.

    Attributes:
        header: The recipe, the settings that were trained on, and the learning curve.
        tensors: The policy network's `state_dict`, critic included, as float32 arrays.
        content: The file's bytes.
    """

    header: Header
    tensors: dict[str, np.ndarray]
    content: bytes

    @classmethod
    def of_run(cls, run: Run) -> Self:
        """The best checkpoint of a finished run. This opens the run's zip, so use only runs that you trust.

        Raises:
            InputError: If the run has not finished, or its files are damaged.
        """
        if run.outcome is None:
            raise InputError("its training has not finished: resume it first")
        agent, start = run.agent(), run.recipe.start_from
        scaling = agent.scaling or agent.network.features_extractor_kwargs
        about = {
            "name": run.name,
            "model": run.model.name,
            "env": run.model.env_id,
            "changes": changed_settings(run.model),
            "measured": run.site is not None,
            # A path on the trainer's machine is of no use elsewhere.
            "recipe": run.recipe.model_copy(update={"start_from": start and Path(start).name}),
            "scaling": {key: scaling[key] for key in Scaling.model_fields} if "mean" in scaling else None,
            "observation_scales": tuple(run.model.observation_scales.items()),
            "versions": run.versions,
            "curve": _read_curve(run.folder / CURVE_TABLE),
            **{key: round(run.outcome[key], 1) for key in ("steps", "seconds", "cpu_seconds")},
        }
        tensors = {name: tensor.numpy().copy() for name, tensor in agent.network.state_dict().items()}
        return cls.of(Header.model_validate(about), tensors)

    @classmethod
    def of(cls, header: Header, tensors: dict[str, np.ndarray]) -> Self:
        """A header and tensors, ready to be saved."""
        text = json.dumps({"format": FORMAT, "version": VERSION} | header.model_dump(mode="json"))
        return cls(header, tensors, safetensors.numpy.save(tensors, {_HEADER_KEY: text}))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """Read a weights file. This needs no torch, and runs no code from the file.

        Raises:
            InputError: If the file is missing, too large, damaged, foreign, or from a later release.
        """
        content = read_bytes(path)
        try:
            tensors = safetensors.numpy.load(content)  # Which checks every size against the file's.
            length = int.from_bytes(content[:_LENGTH_BYTES], "little")
            metadata = json.loads(content[_LENGTH_BYTES:][:length]).get("__metadata__") or {}
            about = json.loads(metadata.get(_HEADER_KEY, "{}"))
        except (safetensors.SafetensorError, KeyError, ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is not a safetensors file, or is damaged or cut short: {error}"
            ) from None
        check_format(about, FORMAT, VERSION, path, Header.model_fields)
        for name, tensor in tensors.items():
            if tensor.dtype != np.float32 or not np.isfinite(tensor).all():
                raise InputError(f"{path} is damaged: {name!r:.60} does not hold finite float32 numbers")
        try:
            header = Header.from_layers({key: about[key] for key in about.keys() - {"format", "version"}})
        except InputError as error:
            raise InputError(f"{path} is damaged: {error}") from None
        return cls(header, tensors, content)

    @property
    def sha256(self) -> str:
        """The digest of the file, by which a result names its weights."""
        return hashlib.sha256(self.content).hexdigest()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file. Raises `InputError` if it cannot be written; what was there then stays."""
        with replacing(path) as draft:
            draft.write_bytes(self.content)

    def agent(self, model: Model) -> "Agent":
        """The policy, built for a model whose observations and actions fit the network.

        Raises:
            InputError: If the tensors are not those of the recipe's network on this model.
        """
        from agents.rebuilding import rebuilt_agent

        header = self.header
        if header.model != model.name:
            raise InputError(f"it is for the {header.model:.40} model")
        scaling = header.scaling.model_dump() if header.scaling else None
        agent = rebuilt_agent(model, header.recipe, self.tensors, scaling, header.name)
        agent.observation_scales = dict(header.observation_scales)
        agent.seed, agent.num_timesteps = header.recipe.seed, header.steps
        return agent


def load_weights(path: str | os.PathLike[str], env: Any) -> "Agent":
    """The agent in a weights file. Unlike an SB3 zip, such a file cannot run code.

    Args:
        path: A .safetensors file, such as those beside the leaderboard's results.
        env: The environment, or id, that the agent is to act in. Its settings may differ from those of
            training, if its observations and actions keep their shapes.

    Returns:
        A policy with SB3's `predict`.

    Raises:
        InputError: If the file is damaged, or its network does not fit the environment.
    """
    weights, model = Weights.read(path), model_of(env)
    try:
        agent = weights.agent(model)
    except InputError as error:
        trained_on = described(weights.header.env, weights.header.changes)
        raise InputError(f"{path}, trained on {trained_on}, cannot act in {model.env_id}: {error}") from None
    agent.file = Path(path)
    return agent


def _read_curve(path: Path) -> list[Checkpoint]:
    """A run that has lost its table has no curve."""
    if not path.is_file():
        return []
    try:
        return [
            Checkpoint(int(row["steps"]), *(_rounded(row[key]) for key in Checkpoint._fields[1:]))
            for row in csv.DictReader(read_bytes(path).decode().splitlines())
        ]
    except (KeyError, TypeError, ValueError, csv.Error) as error:
        raise InputError(f"{path} is damaged: {error!r:.100}") from None


def _rounded(text: str) -> Any:
    return float(f"{float(text):.7g}") if text else None
