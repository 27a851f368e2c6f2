"""Finished replications, safe on disk until the tables are written."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from brothline.plantmodel.errors import InputError, OutputError
from brothline.results.run_tables import Rows, Task

FILE = "unfinished.sqlite"

Packed = dict[str, bytes]  # by table


def pack(tables: dict[str, Rows]) -> Packed:
    return {name: zlib.compress(json.dumps(rows).encode(), 1) for name, rows in tables.items()}


def unpack(table: bytes) -> Rows:
    rows: Rows = json.loads(zlib.decompress(table))
    return rows


class Journal:
    """Holding it open keeps other runs out of the folder."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE
        with self._guard():
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(self.path, timeout=0)
            self._db.executescript(
                """
                PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;
                PRAGMA synchronous = NORMAL;
                BEGIN EXCLUSIVE;
                CREATE TABLE IF NOT EXISTS part (
                    name TEXT, policy TEXT, replication INTEGER, rows BLOB,
                    PRIMARY KEY (name, policy, replication));
                COMMIT;
                """
            )

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if "locked" in str(error):
                raise InputError(f"{self.path.parent}: another run is writing here.") from None
            advice = "Finished replications are kept: repeat the command, without --overwrite"
            raise OutputError(f"{self.path}: cannot be written: {error}. {advice}.") from None

    def add(self, task: Task, tables: Packed) -> None:
        with self._guard(), self._db:
            parts = [(name, *task, rows) for name, rows in tables.items()]
            self._db.executemany("INSERT OR REPLACE INTO part VALUES (?, ?, ?, ?)", parts)

    def finished(self) -> set[Task]:
        query = "SELECT policy, replication FROM part WHERE name IN ('kpis', 'hindsight')"
        with self._guard():
            return set(self._db.execute(query))

    def read(self, name: str, policy: str, replications: int) -> Iterator[tuple[int, Rows]]:
        query = (
            "SELECT replication, rows FROM part WHERE name = ? AND policy = ? AND replication < ? "
            "ORDER BY replication"
        )
        with self._guard():
            for replication, rows in self._db.execute(query, (name, policy, replications)):
                yield replication, unpack(rows)

    def clear(self) -> None:
        with self._guard(), self._db:
            self._db.execute("DELETE FROM part")

    def close(self, remove: bool = False) -> None:
        self._db.close()
        if remove:
            self.path.unlink(missing_ok=True)
