"""Install the last commit in a new environment, and run the main job from an empty folder."""

import argparse
import subprocess
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BOARD = """
import brothline as bl, urllib.request
with bl.board("scenario.toml", plan="plan") as board:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert b"Brothline" in direct.open(board.url).read()
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter to use")
    parser.add_argument("source", choices=["wheel", "git"])
    parser.add_argument(
        "--floors", action="store_true", help="take the oldest allowed dependencies"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        programs = Path(scratch) / "env" / "bin"
        empty = Path(scratch) / "empty"
        empty.mkdir()

        def run(*command: str | Path) -> None:
            subprocess.run(command, cwd=empty, check=True)

        run(options.python, "-m", "venv", programs.parent)
        # Beside an extra, pip takes no address without a host.
        package: str | Path = f"git+{ROOT.as_uri()}".replace("///", "//localhost/", 1)
        if options.source == "wheel":
            run(programs / "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", scratch, package)
            package = next(Path(scratch).glob("*.whl"))
        wanted = (
            f"{package}[board]" if options.source == "wheel" else f"brothline[board] @ {package}"
        )
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        needs = [*project["dependencies"], *project["optional-dependencies"]["board"]]
        floors = [need.replace(">=", "==") for need in needs if options.floors]
        run(programs / "pip", "install", "--quiet", "--no-compile", wanted, *floors)
        run(programs / "brothline", "--version")
        run(programs / "brothline", "run", "fermenter-failure", "--replications", "2")
        run(programs / "brothline", "new")
        run(programs / "brothline", "solve", "scenario.toml", "--method", "cp", "--out", "plan")
        run(programs / "python", "-c", BOARD)
        run(
            programs / "python",
            "-c",
            "import brothline as bl; bl.plot(bl.open_run('runs/fermenter-failure'), 'replans')",
        )


if __name__ == "__main__":
    main()
