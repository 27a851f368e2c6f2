import signal

import pytest
from support.board import chromium, chromium_path, firefox
from support.studies import NOISY, POLICIES

import brothline as bl
from brothline.api.solution import as_solution
from brothline.cli import execute
from brothline.studies.nominal import nominal_solution


def pytest_addoption(parser):
    parser.addoption("--firefox", action="store_true", help="open pages in Firefox, not Chromium")


def pytest_configure():
    """A shell starts background jobs with Ctrl-C ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def nominal():
    """The optimal plan of the bundled plant."""
    return as_solution(nominal_solution(bl.load("plant")))


@pytest.fixture(scope="module")
def browser(pytestconfig):
    in_firefox = pytestconfig.getoption("firefox")
    if not in_firefox and chromium_path() is None:
        pytest.skip("Chromium is not installed, so no page is opened in a browser")
    with firefox() if in_firefox else chromium() as launched:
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
