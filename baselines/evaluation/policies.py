"""Plays any kind of policy so that it costs what it would in the user's own loop.

That loop, one episode at a time, defines the cost. Batches are used only where they give the same costs.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.core.oracle import Oracle
from baselines.core.progress import track
from baselines.core.resources import require_memory
from baselines.evaluation.calling import Caller, acts_row_by_row, policy_name
from baselines.evaluation.loops import Exploration, Loop
from baselines.evaluation.matching import Wrapper, stack_for
from baselines.evaluation.playing import BatchPolicy, Scenarios, play
from baselines.evaluation.stacks import FrameStack, filtered, filters_for, is_environment
from mg_env import Batch, InputError, Model
from mg_env.episodes import Episodes

_ALWAYS_IN_A_LOOP = 64  # So few episodes are not worth a batch.
_EPISODES_COMPARED = 16
_COLUMNS_PROBED = 8  # At each step, in turn.
_ROUNDING = 1e-5  # A network's sums differ in their last bits with the size of the batch.


class Player:
    """A policy with the wrappers that it needs: those of `env` and `wrapper`, or else its own."""

    def __init__(self, policy: Any, model: Model, env: Any = None, wrapper: Wrapper | None = None) -> None:
        if (
            inspect.ismethod(policy)
            and policy.__name__ == "predict"
            and not isinstance(policy.__self__, Oracle)
        ):
            policy = policy.__self__  # The object knows its wrappers, and the bound method does not.
        self.policy, self.model, self.name = policy, model, policy_name(policy)
        self.stack = stack_for(policy, model, env, wrapper)
        vector = is_environment(env) and hasattr(env, "num_envs")
        self._caller = Caller(policy, self.stack.action_space.shape, batch_first=vector)
        self._filters = filters_for(self.stack.changing, model)
        self._is_batched = self._filters is not None and acts_row_by_row(policy)
        self._recorded: tuple[Scenarios, np.ndarray, np.ndarray] | None = None
        self.recording_seconds = 0.0  # Of processor time in the policy.

    @property
    def plain_oracle(self) -> Oracle | None:
        """The policy, if it is an oracle and no wrapper stands between it and the microgrid."""
        return self.policy if isinstance(self.policy, Oracle) and not self.stack.changing else None

    def on(
        self, scenarios: Scenarios, rows: slice = slice(None), explore: Exploration | None = None
    ) -> BatchPolicy:
        """What the policy does in these rows of the scenarios, for `play`.

        Unless it is known to take batches, its actions in all the scenarios are recorded first, once.
        """
        if self._is_batched and explore:
            return lambda observations, masks, step: explore(self.act(observations, masks, step), masks)
        if self._is_batched:
            return self.act
        if self._recorded is None or self._recorded[0] is not scenarios:
            self._recorded = (scenarios, *self._record(scenarios, explore))
        actions = self._recorded[1][rows]
        return lambda observations, masks, step: actions[:, step]

    def act(self, observations: np.ndarray, masks: np.ndarray | None, step: int) -> np.ndarray:
        """The policy's actions for a batch of bare observations."""
        if isinstance(self.policy, Oracle):
            return self.policy.act(observations, masks)
        return self._caller.batch(filtered(self._filters or [], observations, step), masks, not step)

    def require_recorded_costs(self, costs: np.ndarray) -> None:
        """Replayed in the bare environment, the recorded actions must cost what they did in the loop."""
        if self._recorded and not _close(costs, self._recorded[2]):
            raise InputError(
                "a wrapper or the policy changes the microgrid itself, so its costs cannot be compared with "
                "the oracle's: make that change through the settings"
            )

    def has_control_map(self) -> bool:
        """Whether its action follows from the present state alone."""
        if self._filters is None or any(isinstance(one, FrameStack) for one in self._filters):
            return False
        before, opening = self._caller.snapshot(), self.model.new_batch(1)
        if before.reached(Episodes):
            return False
        self.model.start(opening)
        self.act_in(opening)
        remembers = self._caller.remembers or before.changed() or self._caller.takes("info")
        before.restore()
        return not remembers

    def act_in(self, batch: Batch) -> np.ndarray:
        """The actions in the states of a batch, each as if its episode began there."""
        masks = batch.masks.copy() if self.model.discrete else None
        if isinstance(self.policy, Oracle):
            return self.policy.act(batch.observations.copy(), masks)
        seen = filtered(self._filters or [], batch.observations.copy(), batch.step)
        if self._is_batched:
            return self._caller.batch(seen, masks, True)
        return np.array([self._act_alone(seen, masks, row, True) for row in range(len(seen))])

    def _act_alone(self, seen: np.ndarray, masks: np.ndarray | None, row: int, first: bool) -> Any:
        return self._caller.single(seen[row].copy(), None if masks is None else masks[row].copy(), first)

    def _record(self, scenarios: Scenarios, explore: Exploration | None) -> tuple[np.ndarray, np.ndarray]:
        """Each episode's actions, before the mask, and its cost."""
        model, caller, count = self.model, self._caller, scenarios.seeds.size
        shape = (count, model.steps, *(model.action_space.shape or ()))
        require_memory(8 * int(np.prod(shape)), f"playing {count:,} episodes of {self.name}")
        actions, costs = np.zeros(shape, np.int64 if model.discrete else np.float64), np.zeros(count)
        loop, caller.seconds = Loop(self.stack, model, caller, explore), 0.0
        may_batch = count > _ALWAYS_IN_A_LOOP and self._filters is not None and not explore
        with loop.borrowing():
            for row in track(range(count), f"Playing {self.name}"):
                if (
                    may_batch
                    and row == _EPISODES_COMPARED
                    and self._record_batches(scenarios, actions, costs)
                ):
                    break
                actions[row], costs[row] = loop.play(scenarios, row)
        self.recording_seconds = caller.seconds
        return actions, costs

    def _record_batches(self, scenarios: Scenarios, actions: np.ndarray, costs: np.ndarray) -> bool:
        """Fill in the episodes after the first few, unless anything shows that a batch would differ.

        The policy must keep no state and draw no random numbers. It must find the loop's costs in the first
        few episodes, and act in the most extreme states of each step as it does when asked about them alone.
        """
        caller, first = self._caller, _EPISODES_COMPARED
        before, seconds = caller.snapshot(), caller.seconds
        if caller.remembers or caller.takes("info") or not before.complete or before.reached(Episodes):
            return False
        caller.seconds = 0.0
        try:
            for rows, batch in scenarios.batches():
                wanted, found = np.empty_like(actions[rows]), np.zeros(batch.seeds.size)
                for transition in play(self._checking(wanted, before.changed), self.model, batch):
                    found -= transition.rewards
                kept = 0 if rows.start else first
                if before.changed() or not _close(found[:kept], costs[:kept]):
                    raise InputError("a batch differs")
                actions[rows][kept:], costs[rows][kept:] = wanted[kept:], found[kept:]
        except Exception:  # If the fault is the policy's own, the loop meets it too.
            before.restore()
            caller.seconds, caller.remembers = seconds, False
            return False
        return True

    def _checking(self, wanted: np.ndarray, has_changed: Callable[[], bool]) -> BatchPolicy:
        caller = self._caller

        def act(observations: np.ndarray, masks: np.ndarray | None, step: int) -> np.ndarray:
            seen = filtered(self._filters or [], observations, step)
            actions = caller.batch(seen.copy(), None if masks is None else masks.copy(), not step)
            if caller.remembers or (step & (step - 1) == 0 and has_changed()):  # At steps 0, 1, 2, 4, ...
                raise InputError("it has memory")
            seconds = caller.seconds
            probed = observations[
                :, (step * _COLUMNS_PROBED + np.arange(_COLUMNS_PROBED)) % observations.shape[1]
            ]
            for row in {*probed.argmin(axis=0), *probed.argmax(axis=0)}:
                if not _close(self._act_alone(seen, masks, row, not step), actions[row]):
                    raise InputError("a batch differs")
            caller.seconds, wanted[:, step] = seconds, actions
            return actions

        return act


def as_player(policy: Any, model: Model) -> Player:
    return policy if isinstance(policy, Player) else Player(policy, model)


def as_batch_policy(policy: Any, model: Model) -> BatchPolicy:
    """For an oracle or an SB3 network. Any other policy needs `Player.on`, which does not assume a batch."""
    return as_player(policy, model).act


def admitted_actions(policy: Any, model: Model, batch: Batch) -> np.ndarray:
    """What a policy without memory does, behind the mask, in the states of a batch."""
    wanted = as_player(policy, model).act_in(batch)
    episodes = Episodes(model, len(wanted), None)
    episodes.batch = batch
    return episodes.admitted(episodes.checked(wanted, beyond_box=True))


def _close(ours: Any, theirs: Any) -> bool:
    return bool((np.abs(np.subtract(ours, theirs, dtype=float)) <= _ROUNDING * (1 + np.abs(theirs))).all())
