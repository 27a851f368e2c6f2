"""The records and arrays that the model's kernels work on.

Times are ticks from now, held as floats, and prices are per tick. The steps of all open orders are
numbered through. A record's field of `Floats` has a value for each of the lanes' futures.
"""

from typing import NamedTuple

from brothline.optimizer.instance.instance import Floats, Ints
from brothline.optimizer.search.compiling.record_arrays import Table

NONE = -1  # in place of a row

TO_COME, SET_UP, STARTED, LEFT = range(4)  # How far a step has got.
FEED, REMOVAL, SETUP, START = range(4)  # The kinds of event, in their order within an instant.


class StepRow(NamedTuple):
    order: int
    progress: int
    support: bool
    may_end_last: bool
    is_at_risk: bool  # of contamination or a failure
    is_shared: bool  # its stage takes loads of several batches
    pauses: bool
    recipe: int
    changeover_table: int
    unit_count: int
    setup: float
    removal: float
    clean_hold: float  # infinite if it has none
    dirty_hold: float
    earliest: float  # by its release and its pin
    continues: int
    kept_for: int  # the step that continues on its units
    first_tied: int  # the first of the steps that a lag makes start together
    first_link: int
    end_link: int
    first_hold: int
    end_hold: int
    first_setup_need: int  # Each range of needs ends where the next begins.
    first_process_need: int
    first_removal_need: int
    end_need: int
    # These four hold as far as it has got.
    ready: float  # the end of its setup
    started: float
    resumes: float  # when its units work again, or when it ended
    worked: float


class LinkRow(NamedTuple):
    """A flow that has yet to begin, a lag or a continuation, into the step `target`."""

    source: int
    target: int
    least: float
    most: float
    spoil_after: float
    from_start: bool = False
    offset: float = 0.0


class HoldRow(NamedTuple):
    """A flow that keeps its source's units until `target` has worked so long, or has ended."""

    target: int
    until: float


class NeedRow(NamedTuple):
    """Members of a crew, or the open hours of a stage."""

    crew: int  # NONE for hours
    present: int  # the profile of those who are there
    on_shift: int  # the same, but for downtime: work outside it is overtime
    size: int
    whole: int  # the crew's members on all shifts
    offset: float
    duration: float  # infinite for the rest of the phase
    # Where hours depend on the units, each pass fills in those of the step's unit at this place.
    step: int = NONE
    place: int = 0


class UnitRow(NamedTuple):
    free_from: float  # if it is in use, when it is repaired
    vacated: float
    last_recipe: int
    in_service: int  # its profile, if it has downtime
    hours: int  # the profile of its calendar
    changeover_hours: int  # the same if its changeovers are attended, and else NONE
    next_alike: int  # in a ring of those among which a replan may choose


class OrderRow(NamedTuple):
    first_step: int
    end_step: int
    first_predecessor: int
    end_predecessor: int
    launched: bool
    previous_launch: float  # NaN if it has none to keep
    remake: float  # from a loss to the completion of the next attempt
    due: float
    opens: float  # finishing before this is early
    late_price: float
    late_penalty: float
    penalty_leader: int  # the first of the batches that pay one penalty between them
    early_price: float
    delay_price: float  # on its completion


class Prices(NamedTuple):
    lost_batch: float
    overhold: float
    overtime: float
    change: float
    makespan: float


class Profiles(NamedTuple):
    """Step functions of time, one after the other. Each begins at minus infinity."""

    edges: Floats  # rounded as the lanes round them
    levels: Ints  # from the edge of the same index on
    cursors: Ints  # by profile, the index that was looked up last; the next is mostly near it


class Model(NamedTuple):
    """The plant and its open orders. It holds for every plan and every future."""

    steps: Table[StepRow]
    links: Table[LinkRow]
    holds: Table[HoldRow]
    needs: Table[NeedRow]
    units: Table[UnitRow]
    orders: Table[OrderRow]
    predecessors: Ints
    changeovers: Floats  # by table, recipe before and recipe after
    profiles: Profiles
    prices: Prices
    notice: float  # how long before a launch it is last replanned; infinite if it never is


class Draw:
    """For one step. Its processing takes `factor` times its recipe time, and `extra` more."""

    setup: Floats
    factor: Floats
    extra: Floats
    removal: Floats
    lost_after: Floats  # the share of its processing; infinite where it is not lost
    bypassed: Floats  # the time of repairs in which other batches go past this one


Draws = Table[Draw]  # by step


class Slot:
    """A step in a plan."""

    # The plan gives these. Under way, `start` is when it would have had to start to end so.
    start: float
    end: float
    lead: float  # as in a timetable
    delay: float
    process: float  # the recipe time on its units
    # These follow from them.
    setup_start: float
    removal_start: float
    free: float
    load: int  # the first step of its load, which stands for all on the units
    next_in_load: int
    group: int  # the first of the steps that start together, by a load or a tie
    next_in_group: int
    group_size: int
    # These change during a pass.
    progress: int
    arrivals: int  # how many of its group are ready to start


class Event:
    time: float  # as planned
    kind: int
    row: int  # a link for FEED, and else a step


class Schedule(NamedTuple):
    slots: Table[Slot]
    units: Ints  # by step
    launches: Floats  # by order
    events: Table[Event]
    by_time: Ints  # the events
    sequence: Ints  # the same, in the order of the last pass


class UnitState:
    holder: int
    last_recipe: int
    is_used: bool  # in this pass
    is_kept: bool  # for a step that continues on it


class UnitTimes:
    free: Floats


class OrderTimes:
    penalty: Floats  # of the batches that it leads
    lost: Floats  # infinite where it is not
    bypassed: Floats


class CrewTask:
    begin: Floats
    end: Floats


class Crews(NamedTuple):
    """Each crew's latest tasks, in a ring. Older ones are taken to be over."""

    tasks: Table[Table[CrewTask]]  # by crew and place in the ring
    sizes: Ints  # likewise
    last_ends: Floats  # likewise, over all futures
    booked: Ints  # by crew, how many tasks it has had
    under_way: Floats  # the crew, end and size of each task that has begun before now


class StepTimes:
    ready: Floats  # the end of its setup
    start: Floats
    clock: Floats  # its start, moved by as much as it has waited for flows
    end: Floats
    wanted: Floats  # when its group would start if it could: as planned, or at a wait limit


class Totals:
    overhold: Floats
    averted: Floats  # overhold that a replan turns into a later launch
    overtime: Floats
    cost: Floats


class Outcome(NamedTuple):
    """What happens in each future."""

    steps: Table[StepTimes]
    units: Table[UnitState]
    unit_times: Table[UnitTimes]
    orders: Table[OrderTimes]
    crews: Crews
    totals: Table[Totals]  # one row
