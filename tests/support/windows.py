"""Windows so small that plants of a few orders go through them, with every answer checked whole."""

from collections import Counter
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from optimizer.replan.window import deciding, far_orders, selection
from optimizer.replan.window.joining import Joining
from optimizer.replan.window.shifting import Reach
from plantmodel.checker import check
from plantmodel.checker.changes import ChangeChecker
from simulator.floor import queues


@contextmanager
def tiny_windows(launches=1):
    """Gives counts of the windows that were joined and of the plans that were retimed in part."""
    counts = Counter()
    faults, join, retime = ChangeChecker.faults, Joining.plan, Reach.retime

    def compared_faults(checker, problem, plan):
        found = faults(checker, problem, plan)
        # The controller turns this into a fallback, which no run may have.
        assert found == [str(breach) for breach in check(problem, plan)]
        return found

    def counted_join(joining, may_pull):
        plan = join(joining, may_pull)
        counts["windows joined" if plan else "windows given up"] += 1
        return plan

    def counted_retime(reach, *arguments):
        counts["partial retimings"] += 1
        return retime(reach, *arguments)

    changes = [
        (selection, "MOST_WITHOUT_WINDOW", 1),
        (selection, "LAUNCHES", launches),
        (selection, "ORDERS_PER_UNIT", launches % 2),
        (selection, "LEAD_TIMES", 0.0),
        (deciding, "HEAD_OF_LIST", launches),
        (deciding, "MOST_FILLERS", 1.0),
        (far_orders, "MOST_URGENT", 1),
        (queues, "_BATCHES_AHEAD", 0),
        (ChangeChecker, "faults", compared_faults),
        (Joining, "plan", counted_join),
        (Reach, "retime", counted_retime),
    ]
    with ExitStack() as stack:
        for change in changes:
            stack.enter_context(patch.object(*change))
        yield counts
