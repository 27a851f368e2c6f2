"""The faults of a scenario that span entries: unknown names, duplicates, impossible steps."""

from collections.abc import Collection, Hashable, Iterable, Iterator

from brothline.inputs.faults import Fault, Place, undefined
from brothline.plantmodel.plant import UNUSED
from brothline.scenario import schema
from brothline.scenario.batches import choose_a_batch, ordered_recipes
from brothline.scenario.checks.calendars import calendar_faults, pause_and_hold_faults
from brothline.scenario.checks.links import link_faults
from brothline.scenario.checks.orders import OrderBook
from brothline.scenario.disruptions.base import TimedDisruption
from brothline.scenario.tables.shared_tables import AtStep


def reference_faults(file: schema.ScenarioFile) -> Iterator[Fault]:
    names = _Names(file)
    yield from names.stage_faults()
    yield from names.recipe_faults()
    yield from names.order_faults()
    yield from names.book.faults()
    yield from calendar_faults(file)
    yield from names.changeover_faults()
    yield from names.connection_faults()
    yield from names.downtime_faults()
    yield from names.uncertainty_faults()
    yield from names.disruption_faults()
    for name, policy in file.policies.items():
        if policy.method is not None:
            from brothline.optimizer.methods import METHODS

            yield from _known(("policies", name, "method"), "method", policy.method, METHODS)


def _known(place: Place, what: str, name: str | None, known: Collection[str]) -> Iterator[Fault]:
    if name is not None and name not in known:
        yield Fault(place, undefined(what, name, known))


def _repeats(what: str, entries: Iterable[tuple[Place, Hashable]]) -> Iterator[Fault]:
    seen = set()
    for place, key in entries:
        if key in seen:
            yield Fault(place, f'{what} "{key}" is given twice.')
        seen.add(key)


def _at(entry: AtStep) -> str:
    return "at " + " in ".join(name for name in (entry.step, entry.stage) if name is not None)


class _Names:
    def __init__(self, file: schema.ScenarioFile) -> None:
        self.file = file
        self.stages = {stage.name: stage for stage in file.stages}
        self.stage_units = {stage.name: dict.fromkeys(stage.unit_names) for stage in file.stages}
        self.units = dict.fromkeys(unit for stage in file.stages for unit in stage.unit_names)
        self.book = OrderBook(file)
        self.orders = self.book.by_name

    def stage_faults(self) -> Iterator[Fault]:
        stages = [(("stages", index), stage) for index, stage in enumerate(self.file.stages)]
        yield from _repeats("stage", ((place, stage.name) for place, stage in stages))
        yield from _repeats("unit", ((p, unit) for p, s in stages for unit in s.unit_names))
        for place, stage in stages:
            if stage.max_wait is not None and stage.min_wait > stage.max_wait:
                yield Fault(place, "`min_wait` is above `max_wait`.")

    def recipe_faults(self) -> Iterator[Fault]:
        ordered = set(ordered_recipes(self.file))
        for recipe, steps in self.file.recipes.items():
            if not steps:
                yield Fault(("recipes", recipe), "a recipe needs at least one step.")
            faults: list[Fault] = []
            for name, step in steps.items():
                place, stage = ("recipes", recipe, name), step.stage or name
                if stage in self.stages:
                    faults += self._step_faults(place, self.stages[stage], step)
                    faults += pause_and_hold_faults(place, self.stages[stage], step)
                else:
                    hint = "" if step.stage else " A step with a name of its own needs a `stage`."
                    faults.append(Fault(place, undefined("stage", stage, self.stages) + hint))
            # Links are judged between sound steps only.
            yield from faults or link_faults(recipe, steps, self.stages, recipe in ordered)

    def _step_faults(
        self, place: Place, stage: schema.StageTable, step: schema.StepTable
    ) -> Iterator[Fault]:
        times = step.process
        units = self.stage_units[stage.name]
        if isinstance(times, dict):
            for unit in times:
                yield from _known((*place, "process"), f"{stage.name} unit", unit, units)
        else:
            times = dict.fromkeys(units, times)
        if step.units > len(times):
            yield Fault(place, f"needs {step.units} unit(s) at once, but may use {len(times)}.")
            return
        least = stage.min_wait if step.min_wait is None else step.min_wait
        most = stage.max_wait if step.max_wait is None else step.max_wait
        if most is not None and least > most and (step.min_wait, step.max_wait) != (None, None):
            yield Fault(place, f"`min_wait` ({least:g}) is above `max_wait` ({most:g}).")
        if stage.capacity > 1 and (step.crew or step.units > 1):
            yield Fault(
                place, "a stage with a capacity above 1 takes no crews or multi-unit steps."
            )
        if step.process_max is not None and stage.capacity == 1:
            yield Fault(place, "`process_max` applies only to a stage with a capacity above 1.")
        if step.process_max is not None and step.process_max < max(times.values()):
            yield Fault(place, "`process_max` is below `process`.")
        phases = {"setup": step.setup, "removal": step.removal}
        phases["process"] = sorted(times.values())[step.units - 1]
        for index, need in enumerate(step.crew):
            at, length = (*place, "crew", index), phases[need.phase]
            yield from self._crew_faults(at, need.name, need.size)
            if need.offset >= length or need.offset + (need.duration or 0) > length + 1e-9:
                yield Fault(
                    at,
                    f"does not fit in the {need.phase}, which takes {length:g}. "
                    "Set `phase`, or split the need over the phases.",
                )

    def _crew_faults(self, place: Place, crew: str | None, size: int | None) -> Iterator[Fault]:
        yield from _known(place, "crew", crew, self.file.crews)
        if crew in self.file.crews and size is not None and size > self.file.crew_size(crew):
            yield Fault(place, f'`size` is {size}, but "{crew}" has {self.file.crew_size(crew)}.')

    def order_faults(self) -> Iterator[Fault]:
        yield from _repeats("order", ((place, order.id) for place, order in self.book.placed))
        for place, order in self.book.placed:
            yield from _known(place, "recipe", order.recipe, self.file.recipes)

    def changeover_faults(self) -> Iterator[Fault]:
        recipes = self.file.recipes
        befores = dict.fromkeys([*recipes, UNUSED])
        for stage, table in self.file.changeovers.items():
            place = ("changeovers", stage)
            yield from _known(place, "stage", stage, self.stages)
            if stage in self.stages and self.stages[stage].capacity > 1:
                yield Fault(place, "a stage with a capacity above 1 takes no changeovers.")
            for before, times in table.items():
                yield from _known((*place, before), "recipe", before, befores)
                for after in times:
                    yield from _known((*place, before, after), "recipe", after, recipes)

    def connection_faults(self) -> Iterator[Fault]:
        for unit, others in self.file.connections.items():
            for name in (unit, *others):
                yield from _known(("connections", unit), "unit", name, self.units)

    def downtime_faults(self) -> Iterator[Fault]:
        for index, downtime in enumerate(self.file.downtime):
            yield from _known(("downtime", index), "unit", downtime.unit, self.units)
            yield from self._crew_faults(("downtime", index), downtime.crew, downtime.size)

    def uncertainty_faults(self) -> Iterator[Fault]:
        declared = self.file.uncertainty
        entries: list[tuple[Place, str]] = []
        for index, spread in enumerate(declared.durations):
            place = ("uncertainty", "durations", index)
            yield from _known(place, "recipe", spread.recipe, self.file.recipes)
            yield from self._place_faults(place, spread, spread.recipe)
            entries.append((place, f"{spread.recipe or 'every'} {spread.phase} {_at(spread)}"))
        for index, failure in enumerate(declared.failures):
            place = ("uncertainty", "failures", index)
            yield from _known(place, "stage", failure.stage, self.stages)
            entries.append((place, f"{failure.effect} at {failure.stage}"))
        for index, risk in enumerate(declared.contamination):
            place = ("uncertainty", "contamination", index)
            yield from self._place_faults(place, risk, None)
            entries.append((place, f"contamination {_at(risk)}"))
        yield from _repeats("the entry for", entries)
        for index, stream in enumerate(declared.arrivals):
            place = ("uncertainty", "arrivals", index)
            yield from _known(place, "recipe", stream.recipe, self.file.recipes)

    def _place_faults(self, place: Place, entry: AtStep, recipe: str | None) -> Iterator[Fault]:
        """The entry must reach some step: of this recipe, if one is given."""
        recipes = self.file.recipes
        if entry.stage is not None and entry.stage not in self.stages:
            is_step = any(entry.stage in steps for steps in recipes.values())
            hint = " It is a step: name it with `step`." if is_step else ""
            yield Fault(place, undefined("stage", entry.stage, self.stages) + hint)
        elif recipe in recipes or entry.step is not None:
            steps = dict.fromkeys(
                name
                for own in ([recipes[recipe]] if recipe in recipes else recipes.values())
                for name, step in own.items()
                if entry.stage in (None, step.stage or name)
            )
            if not steps and recipe is not None:
                yield Fault(place, f'recipe "{recipe}" has no step at "{entry.stage}".')
            else:
                at_stage = "" if entry.stage is None else f"{entry.stage} "
                yield from _known(place, f"{at_stage}step", entry.step, steps)

    def disruption_faults(self) -> Iterator[Fault]:
        for index, event in enumerate(self.file.disruptions):
            place = ("disruptions", index)
            used = event.references()
            for unit in used.units:
                yield from _known(place, "unit", unit, self.units)
            yield from self._crew_faults(place, used.crew, used.crew_size)
            yield from _known(place, "order", used.order, self.orders)
            if used.needs_one_batch and used.order in self.book.split:
                yield Fault(place, choose_a_batch(used.order, self.book.split[used.order]))
            recipe = self.orders[used.order].recipe if used.order in self.orders else None
            # The steps of an order can be judged only if the order and its recipe are sound.
            if used.step is not None and (used.order is None or recipe in self.file.recipes):
                yield from self._place_faults(place, used.step, recipe)
            arrival = self.book.arrival(used.order)
            if isinstance(event, TimedDisruption) and event.at < arrival:
                yield Fault(place, f'order "{used.order}" only arrives at {arrival:g}.')
