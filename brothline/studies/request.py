"""One study as it was asked for, carried out in a folder that may hold part of it already."""

import hashlib
import json
import math
import platform
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from brothline import arguments
from brothline.analysis.statistics import half_width
from brothline.files.output import numbered
from brothline.files.schedule import plan_from_data, plan_to_data
from brothline.policies.resolution import Choices, resolve
from brothline.scenario import Scenario, as_scenario
from brothline.solution import Solution
from brothline.studies import folder as files
from brothline.studies.job import HINDSIGHT, Job
from brothline.studies.journal import FILE, Journal
from brothline.studies.nominal import default_cutoff, nominal_solution
from brothline.studies.records import COLUMNS
from brothline.studies.study import Study
from brothline.studies.workers import Workers
from plantmodel.checker import check
from plantmodel.errors import BrothlineWarning, InputError, UnsupportedError
from plantmodel.records import Records
from plantmodel.snapshot import Snapshot

DEFAULT_REPLICATIONS = 20
MOST_REPLICATIONS = 1_000_000
_MOST_FOR_PRECISION = 1000
_FIRST_ROUND = 10
_LIBRARIES = (
    "brothline",
    "simpy",
    "pyomo",
    "highspy",
    "numba",
    "numpy",
    "scipy",
    "pandas",
    "pyarrow",
)

Progress = Callable[[int, int], None]  # tasks finished, and known so far


@dataclass(frozen=True)
class _Precision:
    width: float
    relative: bool

    def needs(self, costs: list[float]) -> int:
        """The replications that would make the interval narrow enough, going by these."""
        if len(costs) < 2:
            return 2
        wanted = self.width * (abs(sum(costs)) / len(costs) if self.relative else 1)
        width = half_width(costs)
        return (
            len(costs)
            if width <= wanted
            else math.ceil(len(costs) * min(2, (width / (wanted or width / 2)) ** 2))
        )


class _Scratch:
    """A temporary folder lasts as long as this does."""

    def __init__(self, folder: Path) -> None:
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)


class Request:
    def __init__(
        self,
        scenario: Scenario | str | Path,
        policies: Choices | None,
        replications: int | None,
        seed: int,
        precision: float | str | None = None,
        hindsight: bool = False,
        cutoff: float | str | None = None,
        plan: Solution | None = None,
        records: Records | None = None,
    ) -> None:
        self.scenario = scenario = as_scenario(scenario)
        self.policies = resolve(scenario, policies)
        self.names = [resolved.policy.name for resolved in self.policies]
        if HINDSIGHT in self.names:
            raise InputError(f'policy "{HINDSIGHT}": that name is reserved.')
        self.seed = arguments.whole("seed", seed, 0)
        self.precision = None if precision is None else _Precision(*arguments.width(precision))
        usual = DEFAULT_REPLICATIONS if precision is None else _MOST_FOR_PRECISION
        count = usual if replications is None else replications
        self.replications = arguments.whole("replications", count, 1, MOST_REPLICATIONS)
        self.hindsight, self.plan, self.records = hindsight, plan, records
        self.now = records.now if records else 0.0
        if records is not None and (hindsight or plan is not None):
            raise UnsupportedError("a run from a progress file takes neither hindsight nor a plan.")
        self.cutoff = (
            None if cutoff is None else arguments.moment("cutoff", cutoff, scenario.calendar)
        )
        if self.cutoff is not None and self.cutoff <= self.now:
            raise InputError(f"cutoff: {cutoff!r} must lie after the start of the run.")
        if plan is not None:
            if not isinstance(plan, Solution) or plan.plan is None:
                raise InputError("plan: give a solution that has a plan, as `solve` returns.")
            if breaches := check(scenario.problem, plan.plan):
                raise InputError(f"plan: it does not fit this scenario: {breaches[0]}.")
        given = plan and plan.plan and plan_to_data(plan.plan)
        self.descriptions = {r.policy.name: r.description for r in self.policies}
        identity = (
            scenario.to_dict(),
            self.descriptions,
            self.seed,
            self.cutoff,
            given,
            repr(records),
            _versions()["brothline"],
        )
        self.fingerprint = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()

    def free_folder(self, base: Path) -> Path:
        """The first numbered folder that is empty, or holds this very run unfinished."""
        for folder in numbered(base):
            if not folder.exists():
                break
            if (folder / files.MANIFEST).is_file():
                manifest = files.read_manifest(folder)
                if manifest.get("fingerprint") == self.fingerprint and not manifest.get("complete"):
                    break
        return folder

    def run(
        self, pool: Workers, out: Path | None, overwrite: bool, progress: Progress | None
    ) -> Study:
        folder = out or Path(tempfile.mkdtemp(prefix="brothline-"))
        scratch = _Scratch(folder) if out is None else None
        earlier = None if overwrite else self._earlier_run(folder)
        fresh = not (folder / FILE).exists()
        journal, finished = Journal(folder), False
        try:
            manifest = earlier or self._manifest()
            if earlier is None:
                (folder / files.MANIFEST).unlink(missing_ok=True)
                journal.clear()
            elif earlier["complete"]:
                files.reopen(folder, journal)
            fresh = False
            files.write_manifest(folder, manifest | {"complete": False})
            files.remove_results(folder)
            count = self._replicate(manifest, journal, pool, progress)
            looked_back = self.hindsight or bool(manifest.get("hindsight"))
            files.write_tables(folder, journal, self.names, count, looked_back)
            files.write_manifest(
                folder,
                manifest | {"complete": True, "replications": count, "hindsight": looked_back},
            )
            finished = True
        finally:
            journal.close(remove=finished or fresh)
        return Study(folder, keep_alive=scratch)

    def _earlier_run(self, folder: Path) -> dict[str, Any] | None:
        way_out = "Choose another folder, or overwrite it (--overwrite, or overwrite=True)"
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file. Results need a folder.")
        if not (folder / files.MANIFEST).exists():
            if (
                any(files.table_path(folder, name).exists() for name in COLUMNS)
                or (folder / "report.html").exists()
            ):
                raise InputError(f"{folder}: holds other results. {way_out}.")
            return None
        manifest = files.read_manifest(folder)
        if manifest.get("fingerprint") != self.fingerprint:
            raise InputError(
                f"{folder}: holds a run of another scenario, seed, version or policies. {way_out}."
            )
        if manifest["replications"] > self.replications:
            raise InputError(
                f"{folder}: holds {manifest['replications']} replications, more than asked. "
                f"{way_out}."
            )
        if manifest["complete"] and any(d["kind"] == "own" for d in self.descriptions.values()):
            raise InputError(
                f"{folder}: holds a finished run, and your policy may have changed. {way_out}."
            )
        return manifest

    def _manifest(self) -> dict[str, Any]:
        nominal = self.plan or nominal_solution(self.scenario, self.records)
        assert nominal.plan is not None
        return {
            "format": files.FORMAT,
            "complete": False,
            "seed": self.seed,
            "now": self.now,
            "replications": 0,  # that the tables hold, or held before the run was reopened
            "policies": self.descriptions,
            "cutoff": default_cutoff(self.scenario, nominal.plan, self.now)
            if self.cutoff is None
            else self.cutoff,
            "versions": _versions(),
            "fingerprint": self.fingerprint,
            "scenario": self.scenario.to_dict(),
            "nominal": {
                "status": nominal.status,
                "objective": nominal.objective,
                "bound": nominal.bound,
                "operations": plan_to_data(nominal.plan),
            },
        }

    def _replicate(
        self, manifest: dict[str, Any], journal: Journal, pool: Workers, progress: Progress | None
    ) -> int:
        plan = plan_from_data(manifest["nominal"]["operations"])
        policies = {resolved.policy.name: resolved.policy for resolved in self.policies}
        records = self.records or Records()
        plan = plan.only(
            order.id
            for order in records.applied_to(
                Snapshot(self.scenario.plant, self.scenario.orders)
            ).orders
        )
        job = Job(self.scenario, plan, policies, self.seed, manifest["cutoff"], records)
        owners = self.names + [HINDSIGHT] * (self.hindsight or bool(manifest.get("hindsight")))
        count = self.replications
        if self.precision is not None:
            count = min(count, max(_FIRST_ROUND, manifest["replications"]))
        while True:
            finished = journal.finished()
            tasks = [
                (o, number)
                for number in range(count)
                for o in owners
                if (o, number) not in finished
            ]
            total = count * len(owners)
            report = progress or (lambda done, total: None)
            report(total - len(tasks), total)
            for done, (task, tables) in enumerate(pool.run(job, tasks), total - len(tasks) + 1):
                journal.add(task, tables)
                report(done, total)
            if self.precision is None:
                return count
            costs = (
                [rows[0][0] for _, rows in journal.read("kpis", name, count)] for name in self.names
            )
            needed = max(map(self.precision.needs, costs))
            if needed <= count:
                return count
            if count == self.replications:
                message = f"the precision was not reached in {count} replications. Allow more."
                warnings.warn(message, BrothlineWarning, stacklevel=2)
                return count
            count = min(self.replications, max(needed, count + 5))


def _versions() -> dict[str, str]:
    return {
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in _LIBRARIES},
    }
