"""From a file's orders to batches: quantities split, and penalties and pins attached."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from brothline.inputs.faults import first_few
from brothline.plantmodel.plant import Order, Pin
from brothline.scenario.schema import ArrivalTable, PinTable, ScenarioFile
from brothline.scenario.tables.shared_tables import OrderTable

Batches = Mapping[str, tuple[Order, ...]]  # by the id of their order

_ROUNDING = 1e-9  # of a batch, so that 0.3 in batches of 0.1 makes three
_COUNTLESS = 1e18  # far past the limit on orders, but still a number
_BATCHES_NAMED = 6


def all_orders(file: ScenarioFile) -> list[OrderTable]:
    """Those that disruptions bring, too."""
    return [*file.orders, *filter(None, (event.written_order for event in file.disruptions))]


def ordered_recipes(file: ScenarioFile) -> list[str]:
    """Those of all orders, and of any that may arrive at random."""
    wanted: list[OrderTable | ArrivalTable] = [*all_orders(file), *file.uncertainty.arrivals]
    return list(dict.fromkeys(entry.recipe for entry in wanted))


def counted(batches: Sequence[Order]) -> str:
    """As in "9 orders in 17 batches". An order that is split counts once."""
    orders = len({batch.placed_as for batch in batches})
    split = f" in {len(batches):,} batches" if orders < len(batches) else ""
    return f"{orders:,} order{'s' * (orders != 1)}{split}"


def batch_count(file: ScenarioFile, order: OrderTable) -> int:
    if order.quantity is None or order.recipe not in file.batch_sizes:
        return 1
    share = min(_COUNTLESS, order.quantity / file.batch_sizes[order.recipe])
    return max(1, math.ceil(share - _ROUNDING))


def batch_ids(file: ScenarioFile, order: OrderTable) -> list[str]:
    count = batch_count(file, order)
    return [f"{order.id}/{n + 1}" for n in range(count)] if count > 1 else [order.id]


def order_of(batch: str) -> str | None:
    """The order that a batch of this name would be split from."""
    order, _, number = batch.rpartition("/")
    return order if order and number.isdecimal() else None


def choose_a_batch(order: str, batches: Sequence[str]) -> str:
    """The fault of naming a split order where only one batch will do."""
    names = first_few(batches, _BATCHES_NAMED)
    return f'order "{order}" is made in {len(batches):,} batches. Name one of them: {names}.'


def batches_by_order(file: ScenarioFile) -> Batches:
    orders = all_orders(file)
    ids = {order.id: batch_ids(file, order) for order in orders}
    pins = _pins_by_batch(file.pins)
    batches = {}
    for table in orders:
        count = len(ids[table.id])
        penalty = file.late_penalty if table.late_penalty is None else table.late_penalty
        awaited = (batch for name in table.after for batch in ids.get(name, [name]))
        share = Order(
            table.id,
            table.recipe,
            due=table.due,
            weight=table.weight / count,
            release=table.release,
            early_weight=table.early_weight / count,
            due_from=table.due_from,
            late_penalty=penalty / count,  # even with no due date, which a disruption may bring
            after=tuple(dict.fromkeys(awaited)),
            part_of=table.id if count > 1 else None,
            parts=count,
        )
        batches[table.id] = tuple(
            replace(share, id=name, pins=tuple(pins.get(name, {}).values()))
            for name in ids[table.id]
        )
    return batches


def _pins_by_batch(tables: Iterable[PinTable]) -> dict[str, dict[str, Pin]]:
    """The entries for one step add up, as the rows of a step on several units do."""
    pins: dict[str, dict[str, Pin]] = defaultdict(dict)
    for table in tables:
        so_far = pins[table.order].get(table.step, Pin(table.step))
        units = tuple(dict.fromkeys([*so_far.units, *table.unit]))
        start = so_far.start if table.start is None else table.start
        pins[table.order][table.step] = Pin(table.step, units, start)
    return pins
