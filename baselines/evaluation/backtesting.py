"""Scores policies on a site's measured demand, beside hindsight."""

import os
from collections.abc import Sequence
from typing import Any

from baselines.core.registry import methods
from baselines.evaluation.matching import Wrapper
from baselines.evaluation.report import Report
from baselines.evaluation.scoring import Scorer
from baselines.evaluation.stacks import model_of, split_of
from baselines.evaluation.walking import REFIT_DAYS, WARM_UP_DAYS, walk
from mg_env import InputError, Model, make_model
from mg_env.site import open_split


def backtest(
    env: Any,
    config: str | os.PathLike[str],
    policies: Sequence[Any] = (),
    *,
    wrapper: Wrapper | None = None,
    walk_forward: bool = False,
    warm_up_days: float = WARM_UP_DAYS,
    refit_days: float = REFIT_DAYS,
) -> list[Report]:
    """Replay a site's readings under the oracle, your policies, the rules and hindsight.

    Args:
        env: An id, which takes its settings from `config`; or an environment, which keeps its own. Its
            wrappers are for `policies`, as in `score`. Its split, if it has one, replaces the test split.
        config: A site file from `fit_site`.
        policies: Further policies, or names of methods.
        wrapper: As in `score`.
        walk_forward: Play the whole record, and not just the test split. The demand is refitted
            periodically to past readings, and each method is solved for each fit. Other policies stay as they
                are.
        warm_up_days: How much of the record the first such fit needs. It is not played.
        refit_days: How long each fit serves. It serves at least one window.

    Returns:
        A report for each, in that order, all on the same windows.

    Raises:
        InputError: If there is no whole window, or the readings are too few to fit.

    Example:
        >>> import baselines, mg_env
        >>> mg_env.fit_site("examples/hamlet.csv", noise="gaussian").save("site.toml")
        >>> model = mg_env.make_model("Microgrid-Islanded-v0", config="site.toml", steps=12)
        >>> reports = baselines.backtest(model, "site.toml")
        >>> reports[0].policy, reports[-1].policy, reports[0].split
        ('dp', 'hindsight', 'test')
    """
    model = make_model(env, config=config) if isinstance(env, str) else model_of(env)
    played, entries = model if isinstance(env, str) else env, _with_references(model, policies)
    if walk_forward:
        return walk(played, config, entries, wrapper, warm_up_days, refit_days)
    if (warm_up_days, refit_days) != (WARM_UP_DAYS, REFIT_DAYS):
        raise InputError("warm_up_days and refit_days apply only to a backtest that walks forward")
    split = split_of(env) or open_split(model, config, "test")
    scorer = Scorer(played, split.distinct, wrapper=wrapper, split=split)
    return [scorer.score(policy) for policy in entries]


def _with_references(model: Model, policies: Sequence[Any]) -> list[Any]:
    oracle, *others = (known := methods(model))
    references = [name for name in others if known[name].kind in ("rule", "bound")]
    own = [policy for policy in policies if not (isinstance(policy, str) and policy in (oracle, *references))]
    return [oracle, *own, *references]
