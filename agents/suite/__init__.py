"""The benchmark suite: the boards that the leaderboard shows first, and that have pretrained agents."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mg_env import MicrogridEnv
from mg_env.errors import unknown_name


@dataclass(frozen=True)
class SuiteBoard:
    """One board of the suite.

    Attributes:
        name: Its short name, which `mg-env leaderboard` takes in place of an id.
        title: What the leaderboard calls it.
        env: The environment's id.
        checksum: That of its results. It changes if the settings or the scenarios do.
        settings: Those that differ from the id's defaults, under dotted keys.
        split: On a measured board, the part of the readings that it plays. Such a board has a site file.
        headline: Whether it counts in the overview and the summary, and has a pretrained agent.
    """

    name: str
    title: str
    env: str
    checksum: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    split: str | None = None
    headline: bool = True

    @property
    def config(self) -> Path | None:
        """The site file of a measured board. It names public data, and holds no readings."""
        return Path(__file__).with_name(f"{self.name}.toml") if self.split else None

    @property
    def arguments(self) -> str:
        """The id and the flags that give the board's settings on the command line."""
        flags = [f"--set {key}={value}" for key, value in self.settings.items()]
        return " ".join([self.env, *flags, *([f"--config {self.config}"] if self.config else [])])

    def make_env(self) -> MicrogridEnv:
        """The board's environment. Raises `InputError` if its public data cannot be found or downloaded."""
        return MicrogridEnv(self.env, config=self.config, split=self.split, **self.settings)


SUITE = (
    SuiteBoard("islanded", "Islanded", "Microgrid-Islanded-v0", "ca22f424fc28608b"),
    SuiteBoard("islanded-daily", "Islanded, daily cycle", "Microgrid-IslandedDaily-v0", "8da7503bed5d7b60"),
    SuiteBoard(
        "islanded-continuous",
        "Islanded, continuous output",
        "Microgrid-IslandedContinuous-v0",
        "f7a5dc1eb6fafb1a",
    ),
    # The paper has no noise. This much, with the default reversion of 0.5 /h, is a standard deviation of
    # about 2 kW on a load of 7.5 to 14 kW. It is chosen here, and not fitted to the village.
    SuiteBoard(
        "village-noisy",
        "Village with noise",
        "Microgrid-Village-v0",
        "3029c6a2e2672fd4",
        {"demand.volatility": 2},
    ),
    SuiteBoard("finite-fuel-scarce", "Scarce fuel", "Microgrid-FiniteFuelScarce-v0", "048edfdbb98afee6"),
    SuiteBoard("grid-tied", "Grid-tied", "Microgrid-GridTied-v0", "de44c8278958f8aa"),
    SuiteBoard("district-3", "District of 3 houses", "Microgrid-District-v0", "f86da29d7e79a5e6"),
    SuiteBoard(
        "district-12", "District of 12 houses", "Microgrid-District-v0", "e2241b83e3663595", {"nodes": 12}
    ),
    SuiteBoard(
        "district-48", "District of 48 houses", "Microgrid-District-v0", "e6c41d2eeb5d947d", {"nodes": 48}
    ),
    SuiteBoard("solar-home", "Solar home", "Microgrid-SolarHome-v0", "749113b91b7da17d"),
    SuiteBoard(
        "rye-measured", "Rye, measured weeks", "Microgrid-Islanded-v0", "a09fab00dc6ecf41", split="test"
    ),
    SuiteBoard(
        "solar-home-measured",
        "Solar home, measured weeks",
        "Microgrid-SolarHome-v0",
        "3dd319e4ecc4a10e",
        split="test",
    ),
    # Its scenarios are all one, so it can test solvers but not whether an agent generalises.
    SuiteBoard(
        "village", "Village without noise", "Microgrid-Village-v0", "a8a698bbf8c33be0", headline=False
    ),
)


def suite_board(name: str) -> SuiteBoard:
    """Return a board of the suite.

    Args:
        name: Its short name, such as "district-12".

    Raises:
        InputError: If no board has that name. The message gives the nearest.
    """
    boards = {board.name: board for board in SUITE}
    if name not in boards:
        raise unknown_name("board", name, boards)
    return boards[name]
