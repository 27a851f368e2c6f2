"""A kernel's cache may be stale, damaged or unwritable, and the answer is right all the same."""

import errno
import importlib
import os
import subprocess
import sys

import pytest
from support.small import line

import brothline as bl
from brothline.api import solve as solving

SOURCES = {
    "toy_columns": """
from typing import NamedTuple
DUE = 1
BONUS = 1000
class Tables(NamedTuple):
    first: int
    second: int
""",
    "toy_helpers": """
import toy_columns as columns
from brothline.optimizer.search.compiling.jit import by_tables, helper
from toy_columns import BONUS
@helper
def due(row):
    return row[columns.DUE] + BONUS
def for_chains(tables):
    return 100 * tables.first
chosen = by_tables(for_chains, for_chains)
""",
    "toy_kernel": """
from brothline.optimizer.search.compiling.jit import kernel
from toy_helpers import chosen, due
@kernel
def total(tables, row):
    return chosen(tables) + due(row)
""",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the toy anew, and returns its answer and whether it came from the cache."""
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def run():
        try:
            total = importlib.import_module("toy_kernel").total
            answer = total(sys.modules["toy_columns"].Tables(first=1, second=2), (10, 20))
            return answer, bool(total.stats.cache_hits)
        finally:
            for name in SOURCES:
                sys.modules.pop(name, None)

    return run


def zero_the_machine_code(content):
    """It still unpickles."""
    code = max(content.find(b"\x7fELF"), 0) + 64
    return content[:code] + bytes(200) + content[code + 200 :]


@pytest.mark.slow
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda whole: whole[: len(whole) // 2], zero_the_machine_code]
)
def test_a_damaged_cache_is_compiled_again_and_mended(start, tmp_path, files, damage):
    assert start() == (1120, False)
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert [start(), start()] == [(1120, False), (1120, True)]


def test_a_cache_on_a_full_disk_is_done_without(start, monkeypatch):
    def full(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert start() == (1120, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("toy_columns", "DUE = 1", "DUE = 0", (1110, False)),
        ("toy_columns", "BONUS = 1000", "BONUS = 2000", (2120, False)),
        ("toy_columns", "first: int\n    second", "second: int\n    first", (1120, False)),
        ("toy_helpers", "+ BONUS", "- BONUS", (-880, False)),
        ("toy_helpers", "100 *", "300 *", (1320, False)),
        ("toy_helpers", "@helper", "# A comment.\n@helper", (1120, True)),
    ],
)
def test_what_is_compiled_in_decides_whether_the_cache_holds(
    start, tmp_path, file, old, new, expected
):
    start()
    (tmp_path / f"{file}.py").write_text(SOURCES[file].replace(old, new))
    assert start() == expected


@pytest.mark.slow
def test_another_process_finds_the_search_in_the_cache():
    bl.solve(line("ABC"), method="search", work_limit=0.1)
    probe = (
        "import brothline as bl\n"
        "bl.solve('plant', method='search', work_limit=0.01)\n"
        "from brothline.optimizer.search.lists.annealing import anneal\n"
        "print(len(anneal.stats.cache_hits), len(anneal.stats.cache_misses))"
    )
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "1 0\n"


def test_an_early_end_of_file_is_not_taken_for_the_user_leaving(cli, monkeypatch):
    def cut_short(*arguments, **more):
        raise EOFError("Ran out of input")

    monkeypatch.setattr(solving, "solve", cut_short)
    code, _, messages = cli("solve", "plant")
    assert (code, "Aborted" in messages) == (1, False)
    assert "Ran out of input" in messages and "test_kernel_cache.py" in messages
