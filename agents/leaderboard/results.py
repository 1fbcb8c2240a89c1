"""Result files: plain JSON, with the cost of every episode, so that reading them runs no code."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from agents.leaderboard.boards import Board, slug
from agents.suite.changes import described
from agents.weights import Checkpoint
from mg_env import InputError, Section
from mg_env.files import read_json, write_text

# Version 1 has no warnings, and no training of outside agents. Version 2 has no weights, curves or splits.
FORMAT, VERSION = "mg-env result", 3


class Training(Section):
    """How an agent was trained. Of an outside agent, only the seed is sure to be known."""

    limited = False

    seed: int = Field(description="Tells apart the runs of one entry")
    steps: int | None = Field(default=None, ge=0, description="Environment steps")
    seconds: float | None = Field(default=None, ge=0, description="Wall time")
    cpu_seconds: float | None = Field(default=None, ge=0, description="Processor time")
    recipe: dict[str, Any] = Field(
        default_factory=dict, description="Less the seed: runs that share it are one entry"
    )
    versions: dict[str, str] = Field(default_factory=dict, description="Of Python and the libraries")
    source: str | None = Field(
        default=None, description="By which an outside agent's seed is recognised when it is entered again"
    )
    curve: tuple[Checkpoint, ...] = Field(default=(), description="Its scores on validation scenarios")

    @property
    def kept(self) -> Checkpoint | None:
        """The checkpoint that cost least on validation scenarios, and so was entered."""
        return min(self.curve, key=lambda point: point.mean_cost, default=None)


class Result(Section):
    """What one policy, or one training seed of an agent, cost in each episode of a board."""

    limited = False

    board: Board = Field(description="Where it played")
    name: str = Field(min_length=1, description="What the entry is called")
    kind: Literal["oracle", "policy", "rule", "bound", "agent"] = Field(description="A bound sees the future")
    method: str | None = Field(default=None, description="For a built-in method with its default options")
    reference: bool = Field(default=False, description="Whether regret is measured from this method")
    saw_oracle: bool = Field(default=False, description="Whether it learnt from the oracle")
    training: Training | None = Field(default=None, description="For an agent")
    weights_sha256: str | None = Field(
        default=None, pattern="^[0-9a-f]{64}$", description="Of the .safetensors file beside the result's"
    )
    overrides: int = Field(ge=0, description="Actions that the mask replaced, over all episodes")
    blackouts: int = Field(ge=0, description="Steps with unserved energy, over all episodes")
    decision_microseconds: float = Field(ge=0, description="In a batch of all the board's episodes")
    mg_env_version: str = Field(description="The release that scored it")
    warnings: tuple[str, ...] = Field(default=(), description="From a solver that missed its tolerance")
    estimated_error_percent: float | None = Field(default=None, description="A solver's own estimate")
    certified_gap_percent: float | None = Field(
        default=None, description="How far a solver's expected cost is above its lower bound, at most"
    )
    costs: tuple[float, ...] = Field(description="Of each episode, in the board's currency")

    @model_validator(mode="after")
    def _has_every_episode(self) -> Self:
        if len(self.costs) != self.board.episodes:
            raise ValueError(f"it has {len(self.costs)} costs for {self.board.episodes} episodes")
        return self

    @property
    def entry_key(self) -> str:
        """Shared by the training seeds of one entry."""
        recipe = (self.training and self.training.recipe) or None
        identity = [self.name, self.kind, self.method, self.saw_oracle, recipe]
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:6]

    @property
    def label(self) -> str:
        """Its name, and its seed if it has one."""
        return f"{self.name}, seed {self.training.seed}" if self.training else self.name

    @property
    def checkable(self) -> bool:
        """Whether it can be recomputed from what is stored: it is a built-in method, or has its weights."""
        return bool(self.weights_sha256 if self.kind == "agent" else self.method)

    @property
    def trained_on_its_board(self) -> bool:
        """Whether it is one of our runs, and learnt on the very settings that it was scored on."""
        settings = described(self.board.env, self.board.changes)
        return self.training is not None and self.training.recipe.get("trained_on") == settings

    def path_in(self, folder: str | os.PathLike[str]) -> Path:
        """Return the path of its file.

        Args:
            folder: The folder of results.
        """
        seed = f"-seed{self.training.seed}" if self.training else ""
        return Path(folder, self.board.folder_name, f"{slug(self.name)}{seed}-{self.entry_key}.json")

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write its file.

        Args:
            folder: The folder of results.

        Returns:
            The file's path.

        Raises:
            InputError: If the file cannot be written.
        """
        content = {"format": FORMAT, "version": VERSION} | self.model_dump(mode="json")
        lines = [
            f" {json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
            for key, value in content.items()
        ]
        write_text(self.path_in(folder), "{\n" + ",\n".join(lines) + "\n}\n")
        return self.path_in(folder)

    @classmethod
    def read(cls, path: Path) -> "Result":
        """Return the result in a file of any version so far.

        Args:
            path: A JSON file.

        Raises:
            InputError: If it is damaged, foreign, or from a later release.
        """
        content = read_json(path, FORMAT, VERSION, ())
        try:
            return cls.from_layers({key: content[key] for key in content.keys() - {"format", "version"}})
        except InputError as error:
            raise InputError(f"{path} is damaged: {error}") from None


@dataclass(frozen=True)
class Failure:
    """An entry that could not be scored, or a file that could not be read.

    Attributes:
        name: The entry's, or the file's.
        reason: What went wrong.
    """

    name: str
    reason: str


def read_results(folder: str | os.PathLike[str]) -> tuple[list[Result], list[Failure]]:
    """Read every result file under a folder. This runs no code from them.

    Args:
        folder: The folder of results.

    Returns:
        The results, and a `Failure` for each JSON file that cannot be read.
    """
    results, failures = read_result_files(folder)
    return list(results.values()), failures


def read_result_files(folder: str | os.PathLike[str]) -> tuple[dict[Path, Result], list[Failure]]:
    """As `read_results`, with each result under its path."""
    results, failures = {}, []
    for path in sorted(Path(folder).rglob("[!.]*.json")):
        try:
            results[path] = Result.read(path)
        except InputError as error:
            failures.append(Failure(path.name, str(error)))
    return results, failures
