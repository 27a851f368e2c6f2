"""No name in a CSV file runs as a formula, and every name comes back as it was."""

import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.small import line

import brothline as bl
from brothline.io.spreadsheets.inert import make_inert, undo_inert
from brothline.planning.given_plan import read_given

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\uff1d1+1", "lot;=1+1"]
awkward_text = st.text("'\"=+-@;, \t\r\nA1") | st.text()


@pytest.mark.slow
@given(awkward_text)
def test_any_text_comes_back_exactly(text):
    assert undo_inert(make_inert(text)) == text


@pytest.mark.parametrize("name", ["B-1", "'s-Hertogenbosch", "''", "a=b", "a;b", "007", ""])
def test_other_names_are_written_and_read_as_they_are(name):
    assert make_inert(name) == undo_inert(name) == name


@pytest.mark.slow
@pytest.mark.parametrize("separator", ",;")
def test_no_cell_of_a_plan_folder_starts_a_formula(tmp_path, separator):
    solution = bl.solve(line(FORMULAS), work_limit=1)
    solution.previous = bl.Plan()
    solution.save(tmp_path)
    for name in ("schedule.csv", "changes.csv"):
        lines = (tmp_path / name).read_text("utf-8-sig").splitlines()
        assert len(lines) == 1 + 2 * len(FORMULAS)
        cells = [cell for row in csv.reader(lines, delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@\uff1d"))]


@pytest.mark.slow
@pytest.mark.parametrize("file", ["schedule.csv", "schedule.xlsx"])
def test_a_saved_schedule_reads_back_with_the_same_names(tmp_path, file):
    scenario = line([*FORMULAS, "'=1+1", "''=1+1", "'A", "A", "-5"])
    solution = bl.solve(scenario, work_limit=0.2)
    assert read_given(scenario, solution.save(tmp_path) / file)[:2] == (solution.plan, [])


def test_a_schedule_with_bare_names_reads_as_the_first_release_wrote_it(tmp_path):
    solution = bl.solve(scenario := line(["=A", "'=B", "'C"]), work_limit=0.2)
    solution.schedule.to_csv(tmp_path / "bare.csv", index=False)
    assert read_given(scenario, tmp_path / "bare.csv")[:2] == (solution.plan, [])
