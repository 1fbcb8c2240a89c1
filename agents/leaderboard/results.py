"""Result files: plain JSON, with the cost of every episode, so that reading them runs no code."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from agents.leaderboard.boards import Board, slug
from mg_env import InputError, Section
from mg_env.files import read_json, write_text

FORMAT, VERSION = "mg-env result", 2  # Version 1 has no warnings, and no training of outside agents.


class Training(Section):
    """Of an outside agent, only the seed is sure to be known."""

    limited = False

    seed: int
    steps: int | None = Field(default=None, ge=0)
    seconds: float | None = Field(default=None, ge=0)
    cpu_seconds: float | None = Field(default=None, ge=0)
    recipe: dict[str, Any] = Field(default_factory=dict)  # Less the seed: runs that share it are one entry.
    versions: dict[str, str] = Field(default_factory=dict)
    source: str | None = None  # By which an outside agent's seed is recognised when it is entered again.


class Result(Section):
    limited = False

    board: Board
    name: str = Field(min_length=1)
    kind: Literal["oracle", "policy", "rule", "bound", "agent"]
    method: str | None = None  # For a built-in method with its default options.
    reference: bool = False  # The default oracle, from which regret is measured.
    saw_oracle: bool = False
    training: Training | None = None
    overrides: int = Field(ge=0)
    blackouts: int = Field(ge=0)
    decision_microseconds: float = Field(ge=0)  # In a batch of all the board's episodes.
    mg_env_version: str
    warnings: tuple[str, ...] = ()  # From a solver that did not reach its tolerance.
    costs: tuple[float, ...]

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

    def path_in(self, folder: str | os.PathLike[str]) -> Path:
        seed = f"-seed{self.training.seed}" if self.training else ""
        return Path(folder, self.board.folder_name, f"{slug(self.name)}{seed}-{self.entry_key}.json")

    def save(self, folder: str | os.PathLike[str]) -> Path:
        content = {"format": FORMAT, "version": VERSION} | self.model_dump(mode="json")
        lines = [
            f" {json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
            for key, value in content.items()
        ]
        write_text(self.path_in(folder), "{\n" + ",\n".join(lines) + "\n}\n")
        return self.path_in(folder)

    @classmethod
    def read(cls, path: Path) -> "Result":
        content = read_json(path, FORMAT, VERSION, ())
        try:
            return cls.from_layers({key: content[key] for key in content.keys() - {"format", "version"}})
        except InputError as error:
            raise InputError(f"{path} is damaged: {error}") from None


@dataclass(frozen=True)
class Failure:
    """An entry that could not be scored, or a file that could not be read."""

    name: str
    reason: str


def read_results(folder: str | os.PathLike[str]) -> tuple[list[Result], list[Failure]]:
    results, failures = read_result_files(folder)
    return list(results.values()), failures


def read_result_files(folder: str | os.PathLike[str]) -> tuple[dict[Path, Result], list[Failure]]:
    results, failures = {}, []
    for path in sorted(Path(folder).rglob("[!.]*.json")):
        try:
            results[path] = Result.read(path)
        except InputError as error:
            failures.append(Failure(path.name, str(error)))
    return results, failures
