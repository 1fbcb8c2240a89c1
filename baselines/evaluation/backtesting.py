"""Scores policies on a site's measured demand, beside hindsight."""

import os
from collections.abc import Sequence
from typing import Any

from baselines.core.registry import methods
from baselines.evaluation.matching import Wrapper
from baselines.evaluation.report import Report
from baselines.evaluation.scoring import Scorer
from baselines.evaluation.stacks import model_of
from mg_env import make_model
from mg_env.site import held_out_windows


def backtest(
    env: Any, config: str | os.PathLike[str], policies: Sequence[Any] = (), *, wrapper: Wrapper | None = None
) -> list[Report]:
    """Reports on the windows that `config` holds out: the oracle, `policies`, the rules and hindsight.

    An id takes its settings from `config`; an environment keeps its own. Its wrappers, and `wrapper`, are
    for `policies`, as in `score`.
    """
    model = make_model(env, config=config) if isinstance(env, str) else model_of(env)
    windows = held_out_windows(model, config)
    scorer = Scorer(
        model if isinstance(env, str) else env,
        len(windows),
        options={model.weather_key: windows},
        wrapper=wrapper,
    )
    oracle, *others = (known := methods(model))
    yardsticks = [name for name in others if known[name].kind in ("rule", "bound")]
    own = [policy for policy in policies if not (isinstance(policy, str) and policy in (oracle, *yardsticks))]
    return [scorer.score(policy) for policy in (oracle, *own, *yardsticks)]
