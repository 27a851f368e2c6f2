import signal

import pytest
from support.board import chromium, chromium_path
from support.studies import NOISY, POLICIES

import brothline as bl
from brothline.api.solution import as_solution
from brothline.cli import execute
from brothline.studies.nominal import nominal_solution


def pytest_configure():
    """A shell starts background jobs with Ctrl-C ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def nominal():
    """The optimal plan of the bundled plant."""
    return as_solution(nominal_solution(bl.load("plant")))


@pytest.fixture(scope="module")
def browser():
    if chromium_path() is None:
        pytest.skip("Chromium is not installed, so no page is opened in a browser")
    with chromium() as launched:
        yield launched


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and returns its exit code, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        code = execute([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def reference():
    return bl.run(NOISY, POLICIES, 6, seed=1, workers=1)
