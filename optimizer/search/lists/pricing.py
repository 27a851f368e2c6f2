"""What placed batches cost the search."""

from optimizer.search.compiling.jit import helper
from optimizer.search.encoding import BatchList, BatchState, Placements
from optimizer.search.lists.earliest_fit import overhold
from optimizer.search.tables import BatchRow, Tables
from plantmodel.clock import NEVER, to_ticks
from plantmodel.plant import ON_TIME

_ON_TIME = to_ticks(ON_TIME)


@helper
def tie_break(batch: BatchRow, state: BatchState) -> float:
    """Small prices that favour early completions, and the launches of the plan in force."""
    total = batch.completion_preference * state.completion
    if batch.previous_launch != NEVER:
        total += batch.shift_preference * abs(state.launch - batch.previous_launch)
    return total


@helper
def price(tables: Tables, batch: BatchRow, state: BatchState, placed: Placements) -> float:
    """The batch's cost at the launch and completion of `state`, without the makespan."""
    lateness = state.completion - batch.due
    cost = batch.delay_price * state.completion
    if lateness >= batch.smoothing:
        cost += batch.late_price * lateness
    elif lateness > -batch.smoothing:
        # This parabola meets both straight parts of the tardiness without a corner.
        cost += batch.late_price * (lateness + batch.smoothing) ** 2 / (4 * batch.smoothing)
    if lateness > max(batch.smoothing, _ON_TIME):
        cost += batch.late_penalty
    elif batch.smoothing and lateness > -batch.smoothing:
        cost += batch.late_penalty * (lateness + batch.smoothing) / (2 * batch.smoothing)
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
        ties += tie_break(tables.batches[row], state)
        makespan_cost = max(makespan_cost, tables.batches[row].makespan_price * state.completion)
    return cost + makespan_cost, ties
