"""Install the last commit in a new environment, and use it from an empty folder.

The board must take an edit, save it and stop. That needs Chromium and the `test` extra here.
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from support.board import Planner, board_command, chromium  # noqa: E402

# Beside an extra, pip takes no address without a host.
GIT_URL = f"git+{ROOT.as_uri()}".replace("///", "//localhost/", 1)
PLANT = """
name = "Morning"
start = "2027-03-01 00:00"
stages = [{ name = "grow", units = 2 }, { name = "filter", units = 1 }]
recipes.P = { grow = { process = 10 }, filter = { process = 4 } }
orders = [{ id = "A", recipe = "P", due = 14 }, { id = "B", recipe = "P", due = 20 }]
"""
VERSIONS = """
import sys, bokeh, numba
print(f"Python {sys.version.split()[0]}, Bokeh {bokeh.__version__}, Numba {numba.__version__}")
"""
_STOP_SECONDS = 60


def newest_python() -> str:
    """Of those on the path and in pyenv. A pyenv shim may be there and yet refuse to run."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    named = (path for folder in folders for path in folder.glob("python3*"))
    programs = {path.resolve() for path in named if re.fullmatch(r"python3(\.\d+)?", path.name)}
    versions = {sys.executable: list(sys.version_info[:3])}
    for program in filter(Path.is_file, programs):
        ask = "import ensurepip, sys; print(list(sys.version_info[:3]))"
        answer = subprocess.run([program, "-c", ask], capture_output=True, text=True)
        if answer.returncode == 0:
            versions[str(program)] = json.loads(answer.stdout)
    return max(versions, key=versions.__getitem__)


class Environment:
    """One for all sources, so that the libraries are installed and the solver compiled once."""

    def __init__(self, python: str, scratch: Path) -> None:
        self.scratch, self.programs = scratch, scratch / "env" / "bin"
        # PYTHONPATH could put a checkout in place of what is installed.
        self.variables = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")}
        self.variables["NUMBA_CACHE_DIR"] = str(scratch / "kernels")
        subprocess.run([python, "-m", "venv", self.programs.parent], check=True)

    def run(self, folder: Path, program: str, *words: str | Path) -> None:
        subprocess.run(
            [self.programs / program, *words], cwd=folder, env=self.variables, check=True
        )

    def install(self, source: str, with_floors: bool) -> None:
        def pip(*words: str | Path) -> None:
            self.run(self.scratch, "pip", "--quiet", "--disable-pip-version-check", *words)

        wanted = f"brothline[board] @ {GIT_URL}"
        if source == "wheel":
            pip("wheel", "--no-deps", "--wheel-dir", self.scratch, GIT_URL)
            wanted = f"{next(self.scratch.glob('*.whl'))}[board]"
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        needs = [*project["dependencies"], *project["optional-dependencies"]["board"]]
        floors = [need.replace(">=", "==") for need in needs if with_floors]
        if (self.programs / "brothline").exists():
            pip("uninstall", "--yes", "brothline")
        pip("install", "--no-compile", wanted, *floors)
        # Numba compiles a kernel again if its file's time has changed.
        for file in self.programs.parent.glob("lib/*/site-packages/brothline/optimizer/**/*.py"):
            os.utime(file, (0, 0))


def try_the_board(environment: Environment, folder: Path) -> None:
    (folder / "plant.toml").write_text(PLANT)
    words = environment.programs / "brothline", "board", "plant.toml", "--time-limit", "1"
    with (
        board_command(*words, cwd=folder, env=environment.variables) as (process, url, said),
        chromium() as browser,
    ):
        planner = Planner(browser, url)
        planner.sees_risk()
        planner.tab("Units")
        planner.fill(down_unit="grow-1", down_until="Mon 09:00")
        planner.press("Take down")
        planner.sees("grow-1 down until Mon 1 Mar 09:00. That changes")
        planner.tab("Save")
        planner.press("Save plan")
        planner.sees("Saved in")
        assert planner.trouble == [], planner.trouble
        process.send_signal(signal.SIGINT)
        assert process.wait(_STOP_SECONDS) == 0 and "Traceback" not in said(), said()
    saved = folder / "plans" / "morning"
    downtime = tomllib.loads((saved / "scenario.toml").read_text())["downtime"]
    assert downtime == [{"unit": "grow-1", "start": 0, "end": 9}], downtime
    environment.run(folder, "brothline", "check", saved / "scenario.toml", saved)


def try_the_commands(environment: Environment, folder: Path) -> None:
    for words in (
        "--version",
        "run fermenter-failure --replications 2",
        "new",
        "solve scenario.toml --method cp --out plan",
    ):
        environment.run(folder, "brothline", *words.split())
    plot = "import brothline as bl; bl.plot(bl.open_run('runs/fermenter-failure'), 'replans')"
    environment.run(folder, "python", "-c", plot)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help='the interpreter to use, or "newest"')
    parser.add_argument("sources", nargs="+", choices=["wheel", "git"])
    parser.add_argument(
        "--floors", action="store_true", help="take the oldest allowed dependencies"
    )
    parser.add_argument("--board-only", action="store_true", help="try no other command")
    options = parser.parse_args()
    # A shell starts background jobs with Ctrl-C ignored, and the board would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    python = newest_python() if options.python == "newest" else options.python
    with tempfile.TemporaryDirectory() as scratch:
        environment = Environment(python, Path(scratch))
        for source in dict.fromkeys(options.sources):
            environment.install(source, options.floors)
            (empty := Path(scratch) / source).mkdir()
            environment.run(empty, "python", "-c", VERSIONS)
            try_the_board(environment, empty)
            print(f"{source}: the board took an edit, saved it and stopped.", flush=True)
            if not options.board_only:
                try_the_commands(environment, empty)


if __name__ == "__main__":
    main()
