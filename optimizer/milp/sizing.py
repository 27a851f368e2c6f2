"""Whether, and over how many periods, the discrete-time MILP is worth building. Needs no Pyomo."""

from optimizer.instance import Instance

MOST_COLUMNS = 60_000
MOST_PERIODS_PER_BATCH = 160
_COLUMNS_PER_SECOND = 4_000  # that one relaxation can be built and solved for; it grows as a root


def columns_per_period(instance: Instance) -> int:
    keys = [
        (b.kind, b.release if instance.regular else row) for row, b in enumerate(instance.batches)
    ]
    columns = 0
    for kind, _ in set(keys):
        tasks = instance.kinds[kind]
        free = sum(len(t.modes) for t in tasks[:-1] if t.min_wait < t.max_wait)
        columns += 2 + free + sum(len(task.modes) for task in tasks if len(task.modes) > 1)
    return columns


def longest_horizon(instance: Instance, seconds: float) -> int:
    columns = min(MOST_COLUMNS, _COLUMNS_PER_SECOND * max(0.5, seconds) ** 0.5)
    return int(columns / columns_per_period(instance))


def fits_exact_grid(instance: Instance, seconds: float) -> bool:
    lead = max(batch.lead for batch in instance.batches) // instance.grid
    roomy = longest_horizon(instance, seconds) >= 1.5 * lead
    return (
        not (instance.has_changeovers or instance.has_loads)
        and lead <= MOST_PERIODS_PER_BATCH
        and roomy
    )
