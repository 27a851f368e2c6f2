"""When a step can work, going by its units' calendar and its crews' shifts. Times are in ticks.

Each `step` here is one whose units are known: see `Step.on`.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from brothline.plantmodel.checker import TOLERANCE
from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.plant import Plant
from brothline.plantmodel.recipe import Phase, Step
from brothline.plantmodel.shifts import Ticks, joined

ROUNDING = to_ticks(TOLERANCE)  # a plan that was read from a file may be off by this much
_REGULAR_WEEKS = 2  # what fits in none of so many weeks without closed days fits nowhere

# For a crew and a span: the start, end and size of all else that keeps its members from work.
Absences = Callable[[str, int, int], Iterable[tuple[int, int, int]]]


class _Part(NamedTuple):
    """A stretch of a phase, with the members of each crew that it needs throughout."""

    begin: int
    end: int
    needs: Mapping[str, int]


def first_needs(step: Step, phase: Phase) -> dict[str, int]:
    """By crew, the members without whom the phase cannot begin."""
    return _needs_at(step, phase, 0)


def _needs_at(step: Step, phase: Phase, worked: int) -> dict[str, int]:
    needs: Counter[str] = Counter()
    for need in step.crew:
        since = worked - to_ticks(need.offset)
        is_over = need.duration is not None and since >= to_ticks(need.duration)
        if need.phase == phase and since >= 0 and not is_over:
            needs[need.crew] += need.size
    return needs


def off_hours(
    plant: Plant,
    step: Step,
    needs: Mapping[str, int],
    span: Ticks,
    absences: Absences | None = None,
) -> list[Ticks]:
    """The parts of the span in which the stage is closed, or too few of a crew are there."""
    spans = list(step.calendar.closed_ticks(*span)) if step.calendar else []
    for crew, size in needs.items():
        away = list(absences(crew, *span)) if absences else []
        for members, calendar in plant.shifts.get(crew, ()):
            away += [(begin, end, members) for begin, end in calendar.closed_ticks(*span)]
        changes: Counter[int] = Counter()
        for begin, end, members in away:
            changes[begin] += members
            changes[end] -= members
        missing = 0
        for begin, end in pairwise(sorted(changes)):
            missing += changes[begin]
            if missing and plant.crews[crew] - missing < size:
                spans.append((max(begin, span[0]), min(end, span[1])))
    return joined(spans)


def first_begin(
    plant: Plant, step: Step, phase: Phase, since: int, absences: Absences | None = None
) -> int:
    """The first moment at which the phase can begin; `since` if there is none."""
    parts = [_Part(0, 1, first_needs(step, phase))]
    found = _fit_parts(plant, step, parts, (since, _last_try(plant, since)), absences)
    return since if found is None else found


def first_fit(
    plant: Plant, step: Step, phase: Phase, begins: Ticks, absences: Absences | None = None
) -> int | None:
    """The first begin in that range from which the whole phase has open hours and its crews.

    Processing is on the fastest units, and does not pause.
    """
    length = step.shortest_process if phase == "process" else step.length(phase, ())
    edges = {0, to_ticks(length)}
    for need in (need for need in step.crew if need.phase == phase):
        edges |= {to_ticks(need.offset), to_ticks(need.offset + (need.duration or 0.0))}
    parts = [
        _Part(begin, end - ROUNDING, _needs_at(step, phase, begin))
        for begin, end in pairwise(sorted(edges))
    ]
    latest = min(begins[1] + ROUNDING, _last_try(plant, begins[0]))
    return _fit_parts(plant, step, parts, (begins[0], latest), absences)


def removal_due(plant: Plant, step: Step, transfer: int, planned: int | None) -> int:
    """From when a removal may begin: at its planned time, as far as its dirty hold allows."""
    if planned is None or not step.dirty_hold:
        return transfer
    limit = transfer + to_ticks(step.dirty_hold)
    if planned <= limit + ROUNDING:
        return max(transfer, planned)
    # To wait for a limit that lies in closed hours would be to wait past it.
    return limit if first_begin(plant, step, "removal", limit) == limit else transfer


def paused_processing(plant: Plant, step: Step, since: int, work: int) -> list[Ticks]:
    """The spans in which a step that pauses does so much work."""
    needs = first_needs(step, "process")
    spans: list[Ticks] = []
    while work > 0:
        since = first_begin(plant, step, "process", since)
        stops = off_hours(plant, step, needs, (since, since + work - ROUNDING))
        # Where it can never go on, any end will do.
        end = stops[0][0] if stops and stops[0][0] > since else since + work
        spans.append((since, end))
        work -= end - since
        since = end
    return spans


def _fit_parts(
    plant: Plant, step: Step, parts: list[_Part], begins: Ticks, absences: Absences | None
) -> int | None:
    time, latest = begins
    reach = _period(plant)
    while time <= latest:
        later = time
        for begin, end, needs in parts:
            stops = off_hours(plant, step, needs, (time + begin, time + end + reach), absences)
            later = max([later, *(until - begin for since, until in stops if since < time + end)])
        if later == time:
            return time
        time = later
    return None


def _period(plant: Plant) -> int:
    """A week; in a plant without calendars, a span that is long beside its work."""
    if plant.calendars:
        return plant.calendars[0].week
    return to_ticks(max(plant.downtime_cycle, *map(plant.lead_time, plant.recipes)))


def _last_try(plant: Plant, since: int) -> int:
    irregular = [calendar.settled for calendar in plant.calendars]
    irregular += [to_ticks(outage.end) for outage in plant.downtime if outage.crew]
    return max([since, *irregular]) + _REGULAR_WEEKS * _period(plant)
