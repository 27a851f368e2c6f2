"""Carrying out a request: the first plan, then the replications, then the tables.

The folder may hold part of the run already, and is never left without its finished replications.
"""

import platform
import warnings
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

from brothline.formats import run_folder
from brothline.formats.journal import FILE, Journal
from brothline.formats.run_folder import Manifest, Nominal
from brothline.formats.schedule import plan_of, saved
from brothline.inputs import arguments
from brothline.io.disk.output import OVERWRITE, numbered
from brothline.plantmodel.errors import BrothlineWarning, InputError, OutputError
from brothline.results.evidence import evidence_for
from brothline.results.run_tables import COLUMNS, HINDSIGHT, Task, up_to_date
from brothline.results.study_result import MADE_FOR_THE_RUN
from brothline.studies.precision import FIRST_ROUND, Precision
from brothline.studies.request import Request
from brothline.studies.workers import Workers
from brothline.version import __version__

OnProgress = Callable[[int, int], None]  # hears of the tasks finished, and of those known so far

_LIBRARIES = ("simpy", "pyomo", "highspy", "numba", "numpy", "scipy", "pandas", "pyarrow")
_LEAST_MORE = 5  # replications in a further round toward a precision


def carry_out(
    request: Request,
    workers: Workers,
    folder: Path,
    overwrite: bool,
    on_progress: OnProgress | None,
    *,
    resumes_sweep: bool = False,
    copy_policies: bool = True,
) -> None:
    """`resumes_sweep` says that this is one point of a sweep which has never been finished."""
    arguments.switches(overwrite=overwrite)
    arguments.callback("on_progress", on_progress)

    def earlier_run() -> Manifest | None:
        return None if overwrite else _earlier_run(request, folder, resumes_sweep)

    manifest = earlier_run() or _new_manifest(request)
    keep_journal = (folder / FILE).exists()
    journal = Journal(folder)
    try:
        # Another run may have come and gone while the nominal plan was being made.
        earlier = earlier_run()
        manifest = earlier or manifest
        if earlier is None:
            run_folder.remove_run(folder)
            journal.clear()
        elif earlier.complete:
            run_folder.reopen(folder, journal, earlier)
        keep_journal = True  # from here on, it is the only copy
        try:
            run_folder.mark_unfinished(folder, manifest)
        except OutputError:
            keep_journal = not run_folder.holds_finished_run(folder)
            raise
        manifest.hindsight |= request.hindsight
        manifest.policies = request.descriptions  # the same, but in the order asked for
        report = on_progress or (lambda done, total: None)
        manifest.replications = _replicate(
            request, manifest, journal, workers, report, copy_policies
        )
        run_folder.write_tables(folder, journal, manifest)
        manifest.complete = True
        run_folder.write_manifest(folder, manifest)
        keep_journal = False
    finally:
        journal.close(remove=not keep_journal)


def _earlier_run(request: Request, folder: Path, resumes_sweep: bool) -> Manifest | None:
    """The run in the folder that this request can go on from. Any other there is an error."""

    def holds(what: str) -> InputError:
        return InputError(f"{folder}: holds {what}. Choose another folder, or {OVERWRITE}.")

    if not (folder / run_folder.MANIFEST).exists():
        if run_folder.holds_results(folder):
            raise holds("other results")
        return None
    manifest = run_folder.read_manifest(folder)
    if manifest.fingerprint != request.fingerprint:
        raise holds(
            "a run of another scenario, seed, version, warm-up or policies, or from another plan"
        )
    if manifest.replications > request.replications:
        raise holds(f"{manifest.replications} replications, more than asked")
    if manifest.complete and request.own_policies and not resumes_sweep:
        raise holds("a finished run, and your policy may have changed")
    return manifest


def _new_manifest(request: Request) -> Manifest:
    """This makes the nominal plan, which can take a while."""
    scenario = request.scenario
    given = request.plan
    nominal, cutoff = request.starting_point()
    assert nominal.plan is not None
    versions = {"python": platform.python_version(), "brothline": __version__}
    return Manifest(
        complete=False,
        seed=request.seed,
        now=request.now,
        replications=0,
        policies=request.descriptions,
        cutoff=cutoff,
        warm_up=request.warm_up,
        versions=versions | {name: metadata.version(name) for name in _LIBRARIES},
        fingerprint=request.fingerprint,
        scenario=scenario.to_dict(),
        nominal=Nominal(
            status=nominal.status,
            objective=nominal.objective,
            bound=nominal.bound,
            operations=saved(nominal.plan),
            source=given.source if given else MADE_FOR_THE_RUN,
            repairs=given.repairs if given else [],
        ),
    )


def _replicate(
    request: Request,
    manifest: Manifest,
    journal: Journal,
    workers: Workers,
    report: OnProgress,
    copy_policies: bool,
) -> int:
    """Run what the journal lacks, in rounds if there is a precision. Returns how many there are."""
    job = request.job(plan_of(manifest.nominal.operations), manifest.cutoff)
    names = [*request.policies, HINDSIGHT] if manifest.hindsight else list(request.policies)
    count = request.replications
    if request.precision is not None:
        count = min(count, max(FIRST_ROUND, manifest.replications))
    while True:
        all_tasks = [Task(name, number) for number in range(count) for name in names]
        finished = journal.finished()
        tasks = [task for task in all_tasks if task not in finished]
        done = len(all_tasks) - len(tasks)
        report(done, len(all_tasks))
        for task, tables in workers.run(job, tasks, copy_policies):
            journal.add(task, tables)
            done += 1
            report(done, len(all_tasks))
        if request.precision is None:
            return count
        needed = _needed(request.precision, request, manifest, journal, count)
        if needed <= count:
            return count
        if count == request.replications:
            message = f"the precision was not reached in {count} replications. Allow more."
            warnings.warn(message, BrothlineWarning, stacklevel=2)
            return count
        count = min(request.replications, max(needed, count + _LEAST_MORE))


def _needed(
    precision: Precision, request: Request, manifest: Manifest, journal: Journal, count: int
) -> int:
    """The replications that the least certain policy needs, going by the first `count`."""
    evidence = evidence_for(request.scenario, plan_of(manifest.nominal.operations), request.now)
    column = list(COLUMNS["kpis"]).index("cost")
    needs = []
    for policy in request.policies:
        rows = (up_to_date("kpis", row) for _, [row] in journal.read("kpis", policy, count))
        needs.append(precision.needs([row[column] for row in rows], evidence))
    return max(needs)


def free_folder(request: Request, base: Path) -> Path:
    """The first numbered folder that is unused, or holds this very run unfinished."""
    return next(f for f in numbered(base) if not f.exists() or _was_begun_in(request, f))


def _was_begun_in(request: Request, folder: Path) -> bool:
    try:
        manifest = run_folder.read_manifest(folder)
    except InputError:
        return False
    return manifest.fingerprint == request.fingerprint and not manifest.complete
