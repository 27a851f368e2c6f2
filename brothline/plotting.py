"""The charts as Plotly figures, for notebooks."""

from collections.abc import Callable
from typing import Any

from brothline import arguments
from brothline.pictures import comparisons
from brothline.pictures.gantt import plan_gantt, replans_gantt, run_gantt
from brothline.pictures.style import Chart
from brothline.solution import Solution
from brothline.studies.study import Study
from plantmodel.errors import InputError

_BY_POLICY: dict[str, Callable[[Study, str], Chart]] = {
    "replans": replans_gantt,
    "utilisation": comparisons.utilisation,
}
_OF_ALL: dict[str, Callable[[Study], Chart]] = {
    "distribution": comparisons.distribution,
    "on_time": comparisons.on_time,
    "nervousness": comparisons.nervousness,
}


def _figure(chart: Chart) -> Any:
    from plotly.graph_objects import Figure

    return Figure(chart)


def _policy(study: Study, policy: str | None) -> str:
    return (
        study.best_policy if policy is None else arguments.one_of("policy", policy, study.policies)
    )


def gantt(source: Solution | Study, policy: str | None = None, replication: int = 0) -> Any:
    """A plan, or one replication of a study as it was executed (by default its best policy's)."""
    if isinstance(source, Study):
        number = arguments.whole("replication", replication, 0, source.replications - 1)
        return _figure(run_gantt(source, _policy(source, policy), number))
    if (
        not isinstance(source, Solution)
        or source.plan is None
        or policy is not None
        or arguments.whole("replication", replication, 0)
    ):
        raise InputError(
            "gantt takes a solution that has a plan, or a study with a policy and a replication."
        )
    return _figure(plan_gantt(source))


def plot(study: Study, kind: str = "distribution", policy: str | None = None) -> Any:
    """One of distribution, differences, on_time, nervousness, utilisation and replans.

    The last two show one policy, by default the best. For differences, `policy` is the baseline.
    """
    if not isinstance(study, Study):
        raise InputError(f"plot takes a study, not {type(study).__name__}. For a plan, use gantt.")
    arguments.one_of("chart", kind, [*_OF_ALL, "differences", *_BY_POLICY])
    if kind == "differences":
        return _figure(comparisons.differences(study, policy))
    if kind in _BY_POLICY:
        return _figure(_BY_POLICY[kind](study, _policy(study, policy)))
    if policy is not None:
        raise InputError(f"the {kind} chart shows all policies, so it takes no `policy`.")
    return _figure(_OF_ALL[kind](study))
