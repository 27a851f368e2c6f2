"""Users have an optimizer.py or a simulator.py of their own, and so may keep it."""

import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pytest
from hatchling.builders.wheel import WheelBuilder
from support.small import line

import brothline as bl

ROOT = Path(bl.__file__).parent.parent
NAMES = ("optimizer", "simulator", "plantmodel")
POLICY = """
import brothline as bl
import simulator

def mine(snapshot):
    import plantmodel
    assert simulator.OWNER == plantmodel.OWNER == "user"
    return bl.plan_with(snapshot, "right_shift")
"""
RUN = """
study = bl.run("s.toml", ["static", mine], 2, workers={workers})
print(study.kpis["objective"].max(), study.kpis["fallbacks"].sum())
"""


@pytest.fixture
def python(tmp_path):
    """Runs in a folder with the user's file, package, and folder without __init__.py."""
    line().save(tmp_path / "s.toml")
    (tmp_path / "optimizer.py").write_text(POLICY)
    (tmp_path / "simulator").mkdir()
    (tmp_path / "simulator" / "__init__.py").write_text("from simulator.floor import OWNER")
    (tmp_path / "simulator" / "floor.py").write_text("OWNER = 'user'")
    (tmp_path / "plantmodel.py").write_text("OWNER = 'user'")

    def run(*arguments):
        ran = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True
        )
        assert (ran.returncode, ran.stderr) == (0, "")
        return ran.stdout

    return run


@pytest.mark.slow
def test_the_users_modules_may_come_before_or_after_ours(python):
    script = "import plantmodel\nimport brothline as bl\nbl.run\nfrom optimizer import mine"
    assert python("-c", script + RUN.format(workers=2)) == "10.0 0\n"


@pytest.mark.slow
def test_the_script_itself_may_be_called_optimizer(python, tmp_path):
    (tmp_path / "optimizer.py").write_text(POLICY + RUN.format(workers=1))
    assert python("optimizer.py") == "10.0 0\n"


@pytest.mark.slow
def test_the_command_takes_a_policy_from_such_a_file(python, tmp_path):
    # With -P the folder is not on the path, as under the installed command.
    command = ["-P", "-m", "brothline", "run", "s.toml", "--policy", "optimizer:mine"]
    python(*command, "--replications", "2", "--workers", "2", "--out", "run")
    assert list(bl.open_run(tmp_path / "run").kpis["fallbacks"]) == [0, 0]


def test_importing_adds_no_hook_and_no_other_top_level_name(python):
    script = f"""
import sys
hooks = list(sys.meta_path)
import brothline.optimizer.runtime.budget, brothline.simulator.environment
print(sys.meta_path == hooks, sys.modules.keys() & {NAMES})
"""
    assert python("-c", script) == "True set()\n"


@pytest.mark.slow
def test_a_wheel_has_every_module_under_one_top_level_name(tmp_path):
    wheel = next(WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"]))
    with ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if ".dist-info/" not in name]
    assert {name.partition("/")[0] for name in names} == {"brothline"}
    assert len(names) == len(set(names))
    modules = (path for name in NAMES for path in (ROOT / name).rglob("*.py"))
    assert {f"brothline/{path.relative_to(ROOT).as_posix()}" for path in modules} <= set(names)


def test_a_clone_without_links_works_too(tmp_path):
    """Git on Windows writes a small text file in place of each link."""
    for name in ("brothline", "plantmodel"):
        skipped = shutil.ignore_patterns("__pycache__", *NAMES)
        shutil.copytree(ROOT / name, tmp_path / name, ignore=skipped)
    (tmp_path / "brothline" / "plantmodel").write_text("../plantmodel")
    script = "import brothline as bl, inspect; print(inspect.getfile(bl.Plan))"
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert Path(ran.stdout.strip()) == tmp_path / "plantmodel" / "plan.py"
