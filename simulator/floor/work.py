"""The worked time of a phase: how much it takes, what happens at which point, and stopping it."""

import math
from collections.abc import Iterator

from brothline.plantmodel.clock import to_ticks
from brothline.plantmodel.recipe import Phase, Step
from brothline.simulator.floor.floor import Floor
from brothline.simulator.floor.state import CrewSpan, FeedSpan, Load, Visit, Work
from brothline.simulator.sample_path import StepRun


def new_work(floor: Floor, load: Load, phase: Phase, done: int = 0) -> Work:
    """A phase as the sample path has it. It takes as long as its slowest batch."""
    path = floor.sample_path
    visits = load.visits if phase == "removal" else load.active
    runs = {v: StepRun(v.batch.order, v.batch.attempt, v.step, v.remakes) for v in visits}
    length = max(
        path.duration_from_estimate(run, visit.expected_process, done)
        if phase == "process" and visit.expected_process is not None
        else path.duration(run, phase, load.units, done)
        for visit, run in runs.items()
    )
    work = Work(load, phase, length, done, list(_crew_spans(visits[0].step, phase, length)))
    if phase == "process":
        for visit, run in runs.items():
            work.feed_spans += _feed_spans(visit, length)
            share = path.contaminated_after(run)
            if share is not None and (found_at := max(1, round(share * length))) > done:
                work.contaminated_at[visit] = found_at
    return work


def _crew_spans(step: Step, phase: Phase, length: int) -> Iterator[CrewSpan]:
    """A need keeps its own times when the phase runs long, and is pulled in when it runs short."""
    for need in step.crew:
        if need.phase == phase:
            begin = min(to_ticks(need.offset), length)
            end = length
            if need.duration is not None:
                begin = min(begin, max(0, length - to_ticks(need.duration)))
                end = min(length, begin + to_ticks(need.duration))
            yield CrewSpan(begin, end, need.crew, need.size)


def _feed_spans(visit: Visit, length: int) -> Iterator[FeedSpan]:
    """When processing runs short, its flows are cut off at its end, so they keep their order."""
    for feed in visit.inflows:
        if (until := feed.flow.until(math.inf)) > 0:
            begin = min(to_ticks(feed.flow.offset), length)
            yield FeedSpan(begin, min(to_ticks(until), length), feed, visit)


def next_milestone(work: Work) -> int:
    """The worked time at which it next ends, changes crew, meets a flow or shows contamination."""
    milestones = list(work.contaminated_at.values())
    for span in work.crew_spans + work.feed_spans:
        milestones += [span.begin, span.end]
    return min([work.length, *(at for at in milestones if at > work.done)])


def stop_clock(floor: Floor, work: Work) -> None:
    work.done = work.done_by(floor.now)
    work.running_since = None
    work.timer = None


def pause(floor: Floor, work: Work) -> None:
    """Stop running work and release its crew. It resumes as soon as it can."""
    if work.running_since is not None:
        abandon(floor, work)
        floor.waiting.append(work)


def abandon(floor: Floor, work: Work) -> None:
    stop_clock(floor, work)
    floor.crews.assign(work, {})
    if work in floor.waiting:
        floor.waiting.remove(work)
