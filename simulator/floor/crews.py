"""Who is at work and who is away, and whether a phase can have the crew that it needs."""

from collections import Counter
from collections.abc import Mapping

from brothline.plantmodel.working_hours import first_needs
from brothline.simulator.floor.state import Work


def demand(*works: Work) -> dict[str, int]:
    """By crew, the members that these need at the points that they have reached."""
    sizes: dict[str, int] = {}
    for work in works:
        for span in work.crew_spans:
            if span.begin <= work.done < span.end:
                sizes[span.crew] = sizes.get(span.crew, 0) + span.size
    return sizes


class Crews:
    def __init__(self, sizes: Mapping[str, int]) -> None:
        self.sizes = sizes
        self.busy: Counter[str] = Counter()
        self.away: Counter[str] = Counter()
        self.off_shift: Counter[str] = Counter()

    def on_shift(self, crew: str) -> int:
        return self.sizes[crew] - self.off_shift[crew]

    def available(self, crew: str) -> int:
        """Never below 0: members who should be away finish their task first."""
        return max(0, self.on_shift(crew) - self.away[crew] - self.busy[crew])

    def can_staff(self, works: list[Work]) -> bool:
        """Whether all can start at once, or else with the whole of a crew that is too small."""
        needs = demand(*works).items()
        return all(
            min(size, self._whole(crew, works)) <= self.available(crew) for crew, size in needs
        )

    def _whole(self, crew: str, works: list[Work]) -> int:
        """Those on shift, unless they are too few even by the recipes."""
        if not self.off_shift[crew]:
            return self.sizes[crew]
        by_recipe = sum(first_needs(work.load.step, work.phase).get(crew, 0) for work in works)
        return max(1, by_recipe, self.on_shift(crew))

    def _within_reach(self, work: Work, crew: str, size: int) -> int:
        """Work that has begun calls in members who are off shift, if the shift is too small."""
        if size > self.on_shift(crew) and work.may_work_overtime:
            return max(0, self.sizes[crew] - self.away[crew] - self.busy[crew])
        return self.available(crew)

    def request(self, work: Work) -> bool:
        """Take all that the work needs or nothing, so that no two phases wait for each other."""
        needs = demand(work)
        if any(
            size - work.crew.get(crew, 0) > self._within_reach(work, crew, size)
            for crew, size in needs.items()
        ):
            return False
        self.assign(work, needs)
        return True

    def release_spare(self, work: Work) -> None:
        """Let go of the members whose part of the work is over."""
        needs = demand(work)
        self.assign(work, {c: min(size, needs[c]) for c, size in work.crew.items() if c in needs})

    def assign(self, work: Work, members: dict[str, int]) -> None:
        if members != work.crew:
            self.busy.subtract(work.crew)
            self.busy.update(members)
            work.crew = members
