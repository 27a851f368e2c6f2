"""The faults of a recipe's links: steps adrift, circles, and times that contradict each other."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from brothline.inputs.faults import Fault, Place, undefined
from brothline.plantmodel.analysis.link_times import contradiction
from brothline.plantmodel.recipe import Recipe, Step
from brothline.scenario import schema
from brothline.scenario.translate import Stages, recipe_of

Tables = dict[str, schema.StepTable]

_ROUNDING = 1e-9
_LINK_KEYS = {"stage", "after", "lags", "continues", "fill", "support"}


def link_faults(name: str, tables: Tables, stages: Stages, is_ordered: bool) -> Iterator[Fault]:
    """Each kind of fault is looked for only once the kinds before it are ruled out."""
    place = ("recipes", name)
    if not any(step.model_fields_set & _LINK_KEYS for step in tables.values()):
        return
    if schema.is_written_network(tables):
        for find_faults in (_unknown_sources, _circles, _steps_adrift):
            if faults := list(find_faults(place, tables)):
                yield from faults
                return
    recipe = recipe_of(tables, stages, calendars={})
    faults = []
    for step in recipe:
        faults += _flow_faults((*place, step.name), step, tables[step.name], stages)
        faults += _continuation_faults((*place, step.name), step, recipe, stages)
    if all(step.support for step in recipe):
        faults.append(Fault(place, "every step is `support`, so none makes the product."))
    # A recipe that nobody orders does not stand in the way of a plan. `check` tells of it.
    if is_ordered and not faults and (cause := contradiction(recipe)):
        faults.append(Fault(place, f"it could not run even in an empty plant: {cause}."))
    yield from faults


def _unknown_sources(place: Place, tables: Tables) -> Iterator[Fault]:
    for name, step in tables.items():
        for source in step.sources:
            if source not in tables:
                yield Fault((*place, name), undefined("step", source, tables))


def _circles(place: Place, tables: Tables) -> Iterator[Fault]:
    try:
        TopologicalSorter({name: step.sources for name, step in tables.items()}).prepare()
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        yield Fault(place, f"its links form a circle: {circle}. Remove one of them.")


def _steps_adrift(place: Place, tables: Tables) -> Iterator[Fault]:
    """The largest group of linked steps is taken for the recipe, and the others are adrift."""
    group_of = {name: {name} for name in tables}
    for name, step in tables.items():
        for source in step.sources:
            if group_of[source] is not group_of[name]:
                group = group_of[name] | group_of[source]
                group_of.update(dict.fromkeys(group, group))
    main = max(group_of.values(), key=len, default=set())
    if adrift := [name for name in tables if name not in main]:
        linked = ", ".join(name for name in tables if name in main)
        yield Fault(
            (*place, adrift[0]),
            f"{', '.join(adrift)} {'is' if len(adrift) == 1 else 'are'} adrift, with no link to "
            f"{linked}. Once a step has `stage`, `after`, `lags` or `continues`, only written "
            "links hold. Add an `after` or a lag.",
        )


def _flow_faults(
    place: Place, step: Step, table: schema.StepTable, stages: Stages
) -> Iterator[Fault]:
    if table.fill and not step.flows:
        yield Fault(place, "`fill` is how long its flows take, but none enters it. Add `after`.")
    for flow in step.flows:
        named = f"the flow from {flow.source}"
        if (until := flow.until(flow.offset)) > step.shortest_process + _ROUNDING:
            yield Fault(
                place,
                f"{named} reaches {until:g} into the processing, which takes only "
                f"{step.shortest_process:g}. Shorten its `offset` or `duration` (or the step's "
                "`fill`), or lengthen `process`.",
            )
        if flow.min_wait > flow.max_wait:
            waits = f"`min_wait` ({flow.min_wait:g}) above its `max_wait` ({flow.max_wait:g})"
            yield Fault(place, f"{named} has a {waits}. Give the flow both.")
        if flow.offset and stages[step.stage].capacity > 1:
            yield Fault(
                place,
                f"{named} has an `offset`, and a shared load cannot pause for one of its batches. "
                "Remove it, or the stage's `capacity`.",
            )
    for lag in step.lags:
        if lag.least > lag.most:
            limits = f"`min` ({lag.least:g}) above its `max` ({lag.most:g})"
            advice = " To let the steps overlap, give a negative `min` too." * (lag.most < 0)
            yield Fault(place, f"the lag behind {lag.source} has a {limits}.{advice}")


def _continuation_faults(
    place: Place, step: Step, recipe: Recipe, stages: Stages
) -> Iterator[Fault]:
    if step.continues is None:
        return
    source = recipe[recipe.position[step.continues]]
    first = next(other for other in recipe if other.continues == source.name)
    opening = f"it continues {source.name}"
    if source.stage != step.stage:
        yield Fault(place, f'{opening}, so it needs the same `stage`, "{source.stage}".')
    elif stages[step.stage].capacity > 1:
        yield Fault(place, "a stage with a capacity above 1 takes no `continues`.")
    elif source.units != step.units:
        yield Fault(place, f"{opening}, so it needs as many `units`, {source.units}.")
    elif len(source.process.keys() & step.process.keys()) < step.units:
        yield Fault(
            place, f"{opening}, so their `process` must have {step.units} unit(s) in common."
        )
    elif first is not step:
        yield Fault(place, f"{opening}, as {first.name} does. Let one continue the other.")
