"""A run folder: `run.json`, the nominal plan, and the Parquet tables."""

import json
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from brothline.files import output
from brothline.files.output import write_file, writing
from brothline.studies.job import HINDSIGHT
from brothline.studies.journal import Journal, pack
from brothline.studies.records import COLUMNS, Rows

FORMAT = 1
MANIFEST = "run.json"
_ROWS_PER_GROUP = 20_000
_TYPES = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}


def table_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.parquet"


def read_manifest(folder: Path) -> dict[str, Any]:
    return output.read_manifest(folder / MANIFEST, FORMAT)


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_file(folder / MANIFEST, json.dumps(manifest, indent=1).encode())


def write_tables(
    folder: Path, journal: Journal, policies: Sequence[str], replications: int, hindsight: bool
) -> None:
    for name, columns in COLUMNS.items():
        if name == "hindsight" and not hindsight:
            continue
        kinds = {"policy": str, "replication": int, **columns}
        schema = pa.schema({column: _TYPES[kind] for column, kind in kinds.items()})
        owners = [HINDSIGHT] if name == "hindsight" else policies
        with writing(table_path(folder, name)) as draft, pq.ParquetWriter(draft, schema) as writer:
            for rows in _groups(journal, name, owners, replications):
                arrays = [
                    pa.array(c, f.type)
                    for c, f in zip(zip(*rows, strict=True), schema, strict=True)
                ]
                writer.write_table(pa.Table.from_arrays(arrays, schema=schema))


def _groups(
    journal: Journal, name: str, policies: Sequence[str], replications: int
) -> Iterator[Rows]:
    group: Rows = []
    for policy in policies:
        for replication, rows in journal.read(name, policy, replications):
            group += [(policy, replication, *row) for row in rows]
            if len(group) >= _ROWS_PER_GROUP:
                yield group
                group = []
    if group:
        yield group


def reopen(folder: Path, journal: Journal) -> None:
    """Put a finished run's rows back in the journal, so that it can grow."""
    # The rows that mark a replication as finished go last.
    for name in sorted(COLUMNS, key=lambda name: name in ("kpis", "hindsight")):
        if table_path(folder, name).exists():
            batches = pq.ParquetFile(table_path(folder, name)).iter_batches(_ROWS_PER_GROUP)
            rows = (
                row for batch in batches for row in zip(*batch.to_pydict().values(), strict=True)
            )
            for task, own in groupby(rows, lambda row: row[:2]):
                journal.add(task, pack({name: [row[2:] for row in own]}))


def remove_results(folder: Path) -> None:
    for path in [*(table_path(folder, name) for name in COLUMNS), folder / "report.html"]:
        path.unlink(missing_ok=True)
    for draft in folder.glob(".*.part"):
        draft.unlink()
