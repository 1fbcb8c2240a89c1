"""The agents that ship with mg-env: for each board of the suite, the best that never saw the oracle.

Each is a weights file beside this module, named after its board. `leaderboard/update.py` chooses them.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.suite import SUITE, SuiteBoard, suite_board
from agents.suite.changes import differences
from agents.weights import SUFFIX, Weights, load_weights
from baselines.evaluation.stacks import model_of
from mg_env import InputError, Model

if TYPE_CHECKING:
    from agents.networks import Agent

FOLDER = Path(__file__).parent
_DIFFERENCES_NAMED = 3


def load_pretrained(env: Any, board: str | None = None) -> "Agent":
    """The pretrained agent for an environment's settings. It needs no download, and loading runs no code.

    Of the leaderboard's runs on those settings that never saw the oracle, it is the one that cost least
    on validation scenarios.

    Args:
        env: An environment or an id.
        board: The short name of a board, such as "islanded", to take its agent whatever the settings are.

    Returns:
        A policy with SB3's `predict`. Play it behind `mg_env.ActionMask`, as it was trained.

    Raises:
        InputError: If no board has these settings. The message names the difference from the nearest
            board, and the boards that exist. Also if the named board's network does not fit `env`.

    Example:
        >>> import agents, baselines
        >>> agent = agents.load_pretrained("Microgrid-Islanded-v0")
        >>> baselines.score(agent, "Microgrid-Islanded-v0", episodes=100).blackouts
        0
    """
    model = model_of(env)
    agent = load_weights(pretrained_file(model, board), model)
    agent.name = f"pretrained {agent.name}"
    return agent


def pretrained_file(model: Model, board: str | None = None) -> Path:
    """The weights file behind `load_pretrained`, which has the same arguments and errors."""
    shipped = [one for one in SUITE if _file_of(one).is_file()]
    listed = f"These boards have one: {', '.join(one.name for one in shipped)}"
    if board is not None:
        if (named := suite_board(board)) not in shipped:
            raise InputError(f"the board {board} has no pretrained agent. {listed}")
        return _file_of(named)
    related = []
    for one in shipped:
        header = Weights.read(_file_of(one)).header
        if (differing := differences(model, header.env, header.changes)) is not None:
            related.append((one, differing))
    if not related:
        raise InputError(f"no agent is pretrained on {model.env_id}. {listed}")
    # Equal settings win under any id; after that, a board of the same id is the one to name.
    nearest, differing = min(
        related, key=lambda pair: (bool(pair[1]), pair[0].env != model.env_id, len(pair[1]))
    )
    if differing:
        raise InputError(
            f"no agent is pretrained on these settings. The nearest board is {nearest.name} "
            f"({nearest.arguments}): {_in_words(differing)}. To play its agent all the same, name it as "
            f"pretrained/{nearest.name}, or as board={nearest.name!r} in Python. {listed}"
        )
    return _file_of(nearest)


def _file_of(board: SuiteBoard) -> Path:
    return FOLDER / f"{board.name}{SUFFIX}"


def _in_words(differing: dict[str, tuple[Any, Any]]) -> str:
    named = [
        f"{key} is {ours!r:.40} here and {theirs!r:.40} there" for key, (ours, theirs) in differing.items()
    ]
    more = len(named) - _DIFFERENCES_NAMED
    return "; ".join(named[:_DIFFERENCES_NAMED] + ([f"and {more} more differ"] if more > 0 else []))
