"""The charts as Plotly figures, for notebooks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from brothline.api.solution import Solution
from brothline.api.study import Study
from brothline.inputs import arguments
from brothline.plantmodel.errors import InputError
from brothline.reporting.charts import comparisons, crews
from brothline.reporting.charts.batches import COLORINGS
from brothline.reporting.charts.gantt import View, plan_gantt, replans_gantt, run_gantt
from brothline.reporting.charts.recipe import recipe_chart
from brothline.reporting.charts.style import Chart
from brothline.scenario.scenario import Scenario, as_scenario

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


def _recipe(scenario: Scenario, name: str | None) -> str:
    recipes = scenario.plant.recipes
    if name is None and len(recipes) > 1:
        raise InputError(
            f'name the recipe to draw, as in plot(scenario, "recipe", "{next(iter(recipes))}").'
        )
    return next(iter(recipes)) if name is None else arguments.one_of("recipe", name, recipes)


def _crew(scenario: Scenario, name: str | None) -> str:
    known = scenario.plant.crews
    if not known:
        raise InputError(f"{scenario.name} has no crews, so there is no chart of one.")
    if name is None and len(known) > 1:
        raise InputError(f"name the crew to draw: {', '.join(known)}.")
    return next(iter(known)) if name is None else arguments.one_of("crew", name, known)


def _require_schedule(chart: str, source: object, policy: str | None, replication: int) -> None:
    if isinstance(source, Study):
        arguments.whole("replication", replication, 0, source.replications - 1)
    elif (
        not isinstance(source, Solution)
        or source.plan is None
        or policy is not None
        or arguments.whole("replication", replication, 0)
    ):
        raise InputError(
            f"{chart} takes a solution that has a plan, or a study with a policy and a replication."
        )


def gantt(
    source: Solution | Study,
    policy: str | None = None,
    replication: int = 0,
    *,
    color: str = "phase",
    follow: str | None = None,
) -> Any:
    """A Gantt chart by unit, as a Plotly figure: of a plan, or of one replication as it ran.

    Args:
        source: A solution that has a plan, or a study.
        policy: Of a study, the policy to show. Default: the best.
        replication: Of a study, the replication to show, counted from 0. Default: 0.
        color: "phase", "batch" or "recipe". Default: "phase".
        follow: The id of an order, or of one of its batches. Its steps are named and linked, and
            the other batches fade. Default: none.
    """
    view = View(arguments.one_of("color", color, COLORINGS), follow)
    _require_schedule("gantt", source, policy, replication)
    if isinstance(source, Study):
        return _figure(run_gantt(source, _policy(source, policy), int(replication), view))
    return _figure(plan_gantt(source, view))


def crew_chart(
    source: Solution | Study,
    crew: str | None = None,
    policy: str | None = None,
    replication: int = 0,
) -> Any:
    """How many of a crew are needed and how many are present over time, as a Plotly figure.

    Args:
        source: A solution that has a plan, or a study.
        crew: Its name. Default: the only crew.
        policy: Of a study, the policy to show. Default: the best.
        replication: Of a study, the replication to show, counted from 0. Default: 0.
    """
    _require_schedule("crew_chart", source, policy, replication)
    name = _crew(source.scenario, crew)
    if isinstance(source, Study):
        use = crews.executed_uses(source, _policy(source, policy), int(replication))[name]
    else:
        use = crews.planned_use(source, name)
    return _figure(crews.crew_chart(source.scenario, use))


def plot(
    study: Study | Scenario,
    kind: str = "distribution",
    policy: str | None = None,
    *,
    recipe: str | None = None,
) -> Any:
    """A chart of a study, or of a recipe on a time axis, as a Plotly figure.

    Args:
        study: A study. For the kind "recipe", a scenario will do.
        kind: "distribution", "differences", "on_time", "nervousness", "utilisation", "replans" or
            "recipe". Default: "distribution".
        policy: For "utilisation" and "replans", the policy to show; for "differences", the
            baseline; for "recipe", the recipe. Default: the best policy, the usual baseline, or the
            only recipe.
        recipe: Another way to name the recipe. Default: none.
    """
    arguments.one_of("chart", kind, [*_OF_ALL, "differences", *_BY_POLICY, "recipe"])
    if kind == "recipe":
        if policy is not None and recipe is not None:
            raise InputError("the recipe chart takes the name of one recipe, and no policy.")
        scenario = study.scenario if isinstance(study, Study | Solution) else as_scenario(study)
        return _figure(
            recipe_chart(scenario, _recipe(scenario, policy if recipe is None else recipe))
        )
    if not isinstance(study, Study):
        hint = (
            'Of a scenario it draws a "recipe"'
            if isinstance(study, Scenario)
            else "For a plan, use gantt"
        )
        raise InputError(f"plot takes a study, not {type(study).__name__}. {hint}.")
    if recipe is not None:
        raise InputError('`recipe` goes with the chart "recipe" only.')
    if kind == "differences":
        return _figure(comparisons.differences(study, policy))
    if kind in _BY_POLICY:
        return _figure(_BY_POLICY[kind](study, _policy(study, policy)))
    if policy is not None:
        raise InputError(f"the {kind} chart shows all policies, so it takes no `policy`.")
    return _figure(_OF_ALL[kind](study))
