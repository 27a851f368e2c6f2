"""The compiled depth-first search of the two-step branch and bound. Sets of jobs are bit masks.

As in the paper's tire plant, a job is built at the first stage and cured at the second.
"""

from typing import NamedTuple

import numpy as np

from brothline.optimizer.instance.instance import Ints
from brothline.optimizer.search.compiling.jit import helper, kernel, routine

# The bounds and dominance rules, each a bit of `Shop.rules`.
JOB_BOUND = 1  # Each job alone must be able to finish in time.
MACHINE_BOUND = 2  # The loads that are left must fit on the curing machines.
ADJUSTMENT = 4  # So must the jobs that are ready last, and all builds before their deadlines.
SAME_JOBS = 8  # Jobs with equal times are built in the order of their numbers.
SAME_MACHINES = 16  # So are jobs that start together.
FULL_LOADS = 32  # No load leaves behind a job that is ready and fits.
NO_IDLING = 64  # No machine waits so long that another job could be cured first.
ALL_RULES = 127


class Shop(NamedTuple):
    """Times are by job. `members` and `sizes` list every load that can be formed."""

    build: Ints
    cure: Ints
    longest_cure: Ints
    members: Ints
    sizes: Ints
    load_cure: Ints
    first_machines: int
    second_machines: int
    capacity: int
    rules: int


class Stack(NamedTuple):
    """The state of the search. Its depths are one for each job, and then one for each load."""

    choices: Ints  # By depth, the job or load that is placed.
    left: Ints  # By depth, the jobs that this step has yet to place.
    starts: Ints  # By depth, when its choice starts.
    free: Ints  # By depth, when each machine of this step comes free, ascending.
    releases: Ints  # By job, when it is built.
    heads: Ints  # By job, the earliest that its cure can start.
    lowest: Ints  # Room to sort the least heads in.
    depth: Ints  # Its one entry is where the search goes on.


def new_stack(shop: Shop) -> Stack:
    count = len(shop.build)
    machines = max(shop.first_machines, shop.second_machines)
    depths = 2 * count + 2
    shapes = (depths, depths, depths, (depths, machines), count, count, machines, 1)
    stack = Stack(*(np.zeros(shape, np.int64) for shape in shapes))
    stack.choices[0] = -1
    stack.left[0] = (1 << count) - 1
    return stack


@routine
def packed_time(shop: Shop, jobs: int) -> int:
    """The least total time of loads that hold these jobs (the paper's FBCLPT rule)."""
    total = 0
    for leader in range(len(shop.build)):
        if jobs >> leader & 1:
            total += shop.cure[leader]
            room = shop.capacity - 1
            for job in range(leader + 1, len(shop.build)):
                if room == 0:
                    break
                if jobs >> job & 1 and shop.longest_cure[job] >= shop.cure[leader]:
                    jobs &= ~(1 << job)
                    room -= 1
    return total


@routine
def _loads_can_fit(shop: Shop, stack: Stack, jobs: int, depth: int, last: int) -> bool:
    """Each curing machine waits for a job of its own, so at best for one of the least heads."""
    machines = shop.second_machines
    lowest = stack.lowest
    found = 0
    for job in range(len(shop.build)):
        if jobs >> job & 1:
            at = found
            found = min(found + 1, machines)
            while at and lowest[at - 1] > stack.heads[job]:
                if at < machines:
                    lowest[at] = lowest[at - 1]
                at -= 1
            if at < machines:
                lowest[at] = stack.heads[job]
    room = 0
    for machine in range(found):
        busy = stack.free[depth, machine] if depth > len(shop.build) else 0
        room += max(0, last - max(busy, lowest[machine]))
    return packed_time(shop, jobs) <= room


@helper
def _builds_can_fit(shop: Shop, stack: Stack, depth: int, last: int) -> bool:
    """Every job must be built in time to be cured, and jobs are numbered by those deadlines."""
    work = 0
    for job in range(len(shop.build)):
        if stack.left[depth] >> job & 1:
            work += shop.build[job]
            room = 0
            for machine in range(shop.first_machines):
                room += max(0, last - shop.cure[job] - stack.free[depth, machine])
            if work > room:
                return False
    return True


@helper
def _is_promising(shop: Shop, stack: Stack, depth: int, last: int) -> bool:
    """Whether this node could still lead to a makespan of at most `last`."""
    count = len(shop.build)
    left = stack.left[depth]
    building = depth < count
    open_jobs = (1 << count) - 1 if building else left
    for job in range(count):
        head = stack.releases[job]
        if building and left >> job & 1:
            head = stack.free[depth, 0] + shop.build[job]
        elif depth > count:
            head = max(head, stack.free[depth, 0], stack.starts[depth - 1])
        stack.heads[job] = head
        if shop.rules & JOB_BOUND and open_jobs >> job & 1 and head + shop.cure[job] > last:
            return False
    if shop.rules & MACHINE_BOUND and not _loads_can_fit(shop, stack, left, depth, last):
        return False
    if shop.rules & ADJUSTMENT:
        if building and not _builds_can_fit(shop, stack, depth, last):
            return False
        for pivot in range(count):
            if open_jobs >> pivot & 1:
                later = 0
                for job in range(count):
                    later |= (stack.heads[job] >= stack.heads[pivot]) << job
                if not _loads_can_fit(shop, stack, later & open_jobs, depth, last):
                    return False
    return True


@helper
def _take_machine(stack: Stack, depth: int, machines: int, end: int) -> None:
    """The machine that is free first works until `end`. The next depth's times stay sorted."""
    at = 0
    while at + 1 < machines and stack.free[depth, at + 1] < end:
        stack.free[depth + 1, at] = stack.free[depth, at + 1]
        at += 1
    stack.free[depth + 1, at] = end
    for later in range(at + 1, machines):
        stack.free[depth + 1, later] = stack.free[depth, later]


@helper
def _place_job(shop: Shop, stack: Stack, depth: int, job: int) -> bool:
    """Build the job next, unless it is built already or a rule forbids it."""
    left = stack.left[depth]
    start = stack.free[depth, 0]
    if not left >> job & 1:
        return False
    starts_together = depth > 0 and stack.starts[depth - 1] == start
    if shop.rules & SAME_MACHINES and starts_together and stack.choices[depth - 1] > job:
        return False
    for twin in range(job if shop.rules & SAME_JOBS else 0):
        same = shop.build[twin] == shop.build[job] and shop.cure[twin] == shop.cure[job]
        if same and left >> twin & 1 and shop.longest_cure[twin] == shop.longest_cure[job]:
            return False
    stack.starts[depth] = start
    stack.releases[job] = start + shop.build[job]
    stack.left[depth + 1] = left & ~(1 << job)
    _take_machine(stack, depth, shop.first_machines, stack.releases[job])
    if depth + 1 == len(shop.build):
        stack.left[depth + 1] = (1 << len(shop.build)) - 1
        for machine in range(shop.second_machines):
            stack.free[depth + 1, machine] = 0
    return True


@helper
def _place_load(shop: Shop, stack: Stack, depth: int, load: int, last: int) -> bool:
    """Cure the load next, unless it would end after `last` or a rule forbids it."""
    members = shop.members[load]
    left = stack.left[depth]
    if members & ~left:
        return False
    start = stack.free[depth, 0]
    length = shop.load_cure[load]
    for job in range(len(shop.build)):
        if members >> job & 1:
            start = max(start, stack.releases[job])
    if start + length > last or (depth > len(shop.build) and start < stack.starts[depth - 1]):
        return False
    has_room = shop.rules & FULL_LOADS and shop.sizes[load] < shop.capacity
    for job in range(len(shop.build)):
        if (left & ~members) >> job & 1:
            fits = shop.cure[job] <= length <= shop.longest_cure[job]
            if has_room and fits and stack.releases[job] <= start:
                return False
            earliest_end = max(stack.free[depth, 0], stack.releases[job]) + shop.cure[job]
            if shop.rules & NO_IDLING and earliest_end <= start:
                return False
    stack.starts[depth] = start
    stack.left[depth + 1] = left & ~members
    _take_machine(stack, depth, shop.second_machines, start + length)
    return True


@kernel
def explore(shop: Shop, stack: Stack, below: int, most_nodes: int) -> tuple[bool, bool, int]:
    """Go on until a plan beats `below`, the tree ends, or the nodes are used.

    Returns whether it found one, whether the tree has ended, and the nodes.
    """
    count = len(shop.build)
    depth = stack.depth[0]
    nodes = 0
    while depth >= 0 and nodes < most_nodes:
        stack.choices[depth] += 1
        choice = stack.choices[depth]
        if choice == (count if depth < count else len(shop.members)):
            depth -= 1
            continue
        if depth < count:
            is_placed = _place_job(shop, stack, depth, choice)
        else:
            is_placed = _place_load(shop, stack, depth, choice, below - 1)
        if not is_placed:
            continue
        nodes += 1
        if depth >= count and stack.free[depth + 1, shop.second_machines - 1] >= below:
            continue
        if depth >= count and stack.left[depth + 1] == 0:
            stack.depth[0] = depth
            return True, False, nodes
        if _is_promising(shop, stack, depth + 1, below - 1):
            depth += 1
            stack.choices[depth] = -1
    stack.depth[0] = depth
    return False, depth < 0, nodes
