"""A run folder: `run.json`, the nominal plan, and the Parquet tables."""

import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from brothline.formats.journal import FILE, Journal, pack
from brothline.formats.schedule import SavedOperation, plan_of
from brothline.inputs import arguments
from brothline.io.disk import output
from brothline.io.disk.locks import reserved
from brothline.io.disk.output import write_file, writing
from brothline.io.disk.replacing import alone_in, discard, recover, replacing
from brothline.plantmodel.errors import InputError
from brothline.plantmodel.plan import Status
from brothline.results.plan_result import PlanResult
from brothline.results.run_tables import COLUMNS, HINDSIGHT, Rows, up_to_date
from brothline.scenario.scenario import saved_scenario

FORMAT = 1
MANIFEST = "run.json"
_ROWS_PER_GROUP = 20_000  # of a Parquet file; this many are held in memory at once
_TYPES = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}


class Nominal(BaseModel):
    status: Status
    objective: float | None
    bound: float | None
    operations: list[SavedOperation]
    source: str = "a plan that is saved with the run"  # older runs do not say where it came from
    repairs: list[str] = []  # how it differs from the plan that was given


class Manifest(BaseModel):
    format: Literal[1] = 1
    complete: bool
    seed: int
    now: float
    replications: int  # that the tables hold, or held before the run was reopened
    hindsight: bool = False
    policies: dict[str, dict[str, Any]]
    cutoff: float
    warm_up: float = 0.0
    versions: dict[str, str]
    fingerprint: str
    scenario: dict[str, Any]
    nominal: Nominal

    def nominal_result(self) -> PlanResult:
        nominal = self.nominal
        scenario = saved_scenario(self.scenario)
        plan = plan_of(nominal.operations)
        return PlanResult(
            scenario, nominal.status, plan, nominal.objective, nominal.bound, now=self.now
        )


def table_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.parquet"


def read_manifest(folder: Path) -> Manifest:
    recover(folder)
    return output.read_manifest(folder / MANIFEST, Manifest, FORMAT)


def read_finished_manifest(folder: Path) -> Manifest:
    manifest = read_manifest(folder)
    if not manifest.complete:
        advice = "The command that began it finishes it"
        raise InputError(f"{folder}: this run is unfinished. {advice}.")
    return manifest


def read_table(folder: Path, name: str, filters: list[Any]) -> pd.DataFrame:
    path = table_path(folder, name)
    try:
        with path.open("rb") as file:
            return pd.read_parquet(file, filters=filters or None)
    except (OSError, ValueError, TypeError, OverflowError, NotImplementedError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def copy_run(folder: Path, target: Path) -> None:
    sources = [*folder.glob("*.parquet"), folder / MANIFEST]
    names = [source.name for source in reversed(sources)]
    with alone_in(target):
        if any((target / name).exists() for name in (*names, FILE)):
            raise InputError(f"{target}: holds other results. Choose another folder.")
        with replacing(target, names) as new:
            for source in sources:
                with writing(new / source.name) as draft:
                    shutil.copyfile(source, draft)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_file(folder / MANIFEST, json.dumps(manifest.model_dump(), indent=1).encode())


def holds_finished_run(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() and read_manifest(folder).complete


def table_names(hindsight: bool) -> list[str]:
    return [name for name in COLUMNS if hindsight or name != "hindsight"]


@contextmanager
def folder_for(out: str | Path | None) -> Iterator[Path]:
    """Without `out`, a temporary folder, which outlasts a failure if it holds any work.

    No other run or sweep gets the folder meanwhile.
    """
    if out is not None:
        with reserved(folder := arguments.folder("out", out)):
            yield folder
        return
    folder = Path(tempfile.mkdtemp(prefix="brothline-"))
    try:
        yield folder
    except BaseException as error:
        if any(folder.rglob(MANIFEST)):
            error.add_note(f"Finished replications are kept. To go on, add out={str(folder)!r}.")
        else:
            shutil.rmtree(folder, ignore_errors=True)
        raise


def _schema(name: str) -> Any:
    kinds = {"policy": str, "replication": int, **COLUMNS[name]}
    return pa.schema({column: _TYPES[kind] for column, kind in kinds.items()})


def _arrow_table(name: str, rows: Rows) -> Any:
    schema = _schema(name)
    if not rows:
        return schema.empty_table()
    columns = zip(zip(*rows, strict=True), schema, strict=True)
    return pa.Table.from_arrays([pa.array(c, field.type) for c, field in columns], schema=schema)


def frame_of(name: str, rows: Rows) -> pd.DataFrame:
    """The rows as they would be read from a folder. Each starts with its policy and replication."""
    frame: pd.DataFrame = _arrow_table(name, rows).to_pandas()
    return frame


def write_tables(folder: Path, journal: Journal, manifest: Manifest) -> None:
    for name in table_names(manifest.hindsight):
        owners = [HINDSIGHT] if name == "hindsight" else list(manifest.policies)
        # An open file, since Arrow would take a name such as "monday-10:30" for an address.
        with (
            writing(table_path(folder, name)) as draft,
            draft.open("wb") as file,
            pq.ParquetWriter(file, _schema(name)) as writer,
        ):
            for rows in _groups(journal, name, owners, manifest.replications):
                writer.write_table(_arrow_table(name, rows))


def _groups(
    journal: Journal, name: str, policies: Sequence[str], replications: int
) -> Iterator[Rows]:
    group: Rows = []
    for policy in policies:
        for replication, rows in journal.read(name, policy, replications):
            group += [(policy, replication, *up_to_date(name, row)) for row in rows]
            if len(group) >= _ROWS_PER_GROUP:
                yield group
                group = []
    if group:
        yield group


def reopen(folder: Path, journal: Journal, manifest: Manifest) -> None:
    """Put a finished run's rows back in the journal, so that it can grow."""
    for name in table_names(manifest.hindsight):
        for task, own in groupby(_rows(folder, name), lambda row: row[:2]):
            journal.add(task, pack({name: [row[2:] for row in own]}))


def _rows(folder: Path, name: str) -> Iterator[tuple[Any, ...]]:
    path = table_path(folder, name)
    order = ["policy", "replication", *COLUMNS[name]]
    try:
        with path.open("rb") as file, pq.ParquetFile(file) as table:
            for batch in table.iter_batches(_ROWS_PER_GROUP):
                columns = batch.to_pydict()
                if "stage" in columns:
                    columns.setdefault("step", columns["stage"])  # the first release had no steps
                yield from zip(*(columns[c] for c in order if c in columns), strict=True)
    except (OSError, ValueError) as error:
        way_out = f"Choose another folder, or {output.OVERWRITE}"
        raise InputError(f"{path}: cannot be read: {error}. {way_out}.") from None


def _result_names() -> list[str]:
    return [*(table_path(Path(), name).name for name in COLUMNS), "report.html"]


def holds_results(folder: Path) -> bool:
    return any((folder / name).exists() for name in _result_names())


def remove_run(folder: Path) -> None:
    discard(folder, [MANIFEST, *_result_names()])


def mark_unfinished(folder: Path, manifest: Manifest) -> None:
    """Write the manifest and remove any tables; or, if one is held open, change nothing."""
    manifest.complete = False
    if holds_results(folder):
        with replacing(folder, [MANIFEST, *_result_names()]) as draft:
            write_manifest(draft, manifest)
    else:
        write_manifest(folder, manifest)
    for leftover in folder.glob(".*.part"):
        with suppress(OSError):
            leftover.unlink()
