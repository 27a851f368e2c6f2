"""Keep units and sequences, and move the times."""

from brothline.optimizer.replan.commitments import replan_problem
from brothline.optimizer.replan.repair import repair
from brothline.optimizer.replan.window.selection import may_have_used_window, may_use_window
from brothline.optimizer.replan.window.shifting import shift_right
from brothline.optimizer.timing.retiming import planned_starts
from brothline.plantmodel.checker import is_valid
from brothline.plantmodel.plan import Plan
from brothline.plantmodel.snapshot import Snapshot
from brothline.policies.builtin import Settings


def decide(snapshot: Snapshot, settings: Settings) -> Plan:
    # Where being early costs, the first plan's idle time is there for a reason.
    pull = settings.table.pull_forward and snapshot.objective != "earliness_tardiness"
    earliest = Plan() if pull else snapshot.first_plan
    if may_use_window(snapshot):
        return shift_right(snapshot, earliest)
    problem = replan_problem(snapshot)
    # A plan that holds may still have the reserve that far batches were given.
    may_stay = snapshot.trigger == "periodic" and not may_have_used_window(snapshot)
    if may_stay and is_valid(problem, snapshot.plan):
        return snapshot.plan
    return repair(problem, planned_starts(earliest))
