"""What placed batches cost the search."""

from brothline.optimizer.search.compiling.jit import helper, routine
from brothline.optimizer.search.compiling.record_arrays import Table
from brothline.optimizer.search.encoding import BatchList, BatchState, Placements
from brothline.optimizer.search.lists.earliest_fit import overhold
from brothline.optimizer.search.tables import BatchRow, Tables
from brothline.plantmodel.clock import NEVER, to_ticks
from brothline.plantmodel.plant import ON_TIME

_ON_TIME = to_ticks(ON_TIME)


@helper
def tie_break(batch: BatchRow, state: BatchState) -> float:
    """Small prices that favour early completions, and the launches of the plan in force."""
    total = batch.completion_preference * state.completion
    if batch.previous_launch != NEVER:
        total += batch.shift_preference * abs(state.launch - batch.previous_launch)
    return total


@helper
def _penalty(batch: BatchRow, completion: int) -> float:
    lateness = completion - batch.due
    if lateness > max(batch.smoothing, _ON_TIME):
        return batch.late_penalty
    if batch.smoothing and lateness > -batch.smoothing:
        return batch.late_penalty * (lateness + batch.smoothing) / (2 * batch.smoothing)
    return 0.0


@routine
def _penalty_of_other_parts(tables: Tables, states: Table[BatchState], row: int) -> float:
    """What the other batches of its split order would pay without it."""
    penalty = 0.0
    other = tables.batches[row].next_part
    while other != row and penalty < tables.batches[row].late_penalty:
        penalty = max(penalty, _penalty(tables.batches[other], states[other].completion))
        other = tables.batches[other].next_part
    return penalty


@helper
def shared_penalty_change(
    tables: Tables, states: Table[BatchState], row: int, before: int, after: int
) -> float:
    """What its split order pays more if the batch is complete at `after` in place of `before`."""
    batch = tables.batches[row]
    if batch.first_part < 0 or _penalty(batch, before) == _penalty(batch, after):
        return 0.0
    others = _penalty_of_other_parts(tables, states, row)
    return max(others, _penalty(batch, after)) - max(others, _penalty(batch, before))


@helper
def price(tables: Tables, batch: BatchRow, state: BatchState, placed: Placements) -> float:
    """The batch's cost at the launch and completion of `state`.

    The makespan is left out, and so is a penalty that it shares with other batches.
    """
    lateness = state.completion - batch.due
    cost = batch.delay_price * state.completion
    if lateness >= batch.smoothing:
        cost += batch.late_price * lateness
    elif lateness > -batch.smoothing:
        # This parabola meets both straight parts of the tardiness without a corner.
        cost += batch.late_price * (lateness + batch.smoothing) ** 2 / (4 * batch.smoothing)
    if batch.first_part < 0:
        cost += _penalty(batch, state.completion)
    if state.completion < batch.opens:
        cost += batch.early_price * (batch.opens - state.completion)
    if batch.previous_launch != NEVER:
        cost += batch.shift_price * abs(state.launch - batch.previous_launch)
    if batch.started:
        excess = overhold(tables, batch, placed)
        priced = min(excess, batch.priced_overhold)
        cost += batch.overhold_price * priced + batch.overhold_penalty * (excess - priced)
    return cost


@helper
def totals(tables: Tables, solution: BatchList) -> tuple[float, float]:
    """The cost, and the sum of the prices that break ties."""
    cost = ties = makespan_cost = 0.0
    for row in solution.order:
        state = solution.states[row]
        cost += state.cost
        if tables.batches[row].first_part == row:
            others = _penalty_of_other_parts(tables, solution.states, row)
            cost += max(others, _penalty(tables.batches[row], state.completion))
        ties += tie_break(tables.batches[row], state)
        makespan_cost = max(makespan_cost, tables.batches[row].makespan_price * state.completion)
    return cost + makespan_cost, ties
