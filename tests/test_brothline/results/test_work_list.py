"""What each unit and crew has to do, by day or shift."""

import openpyxl
import pytest
from support.small import line

import brothline as bl

CLEANED = {"setup": 2, "removal": 1, "crew": [{"name": "operators", "phase": "setup"}]}
SCENARIO = line(
    ["A", "<b>=B"], grow=CLEANED, crews={"operators": 1}, start="2027-03-01 08:00", name="Line"
)


@pytest.fixture(scope="module")
def solution():
    return bl.solve(SCENARIO, work_limit=1)


def tasks(table, **wanted):
    for name, value in wanted.items():
        table = table[table[name] == value]
    return list(table[["order", "task", "start", "end"]].itertuples(index=False, name=None))


def test_a_task_is_listed_on_each_day_on_which_it_is_under_way(solution):
    work = solution.work_list()
    first, second = (own for _, own in work.groupby(work.columns[0]))
    assert tasks(first, name="grow-1")[-2:] == [
        ("<b>=B", "setup", 13, 15),
        ("<b>=B", "processing", 15, 25),
    ]
    assert tasks(second, name="grow-1") == [
        ("<b>=B", "processing", 15, 25),
        ("<b>=B", "removal", 25, 26),
    ]
    assert tasks(work, kind="crew") == [("A", "setup", 0, 2), ("<b>=B", "setup", 13, 15)]


def test_shifts_change_at_the_times_that_are_given(solution):
    work = solution.work_list("06:00,14:00,22:00")
    assert sorted(set(work.iloc[:, 1])) == [6, 14, 22, 30]
    with pytest.raises(bl.InputError, match="06:00"):
        solution.work_list("hourly")


@pytest.mark.slow
def test_it_is_in_the_workbook_and_prints_a_sheet_a_day(solution, browser, tmp_path):
    solution.save(tmp_path)
    book = openpyxl.load_workbook(tmp_path / "schedule.xlsx")
    assert [book[f"Work by {kind}"].max_row - 1 for kind in ("unit", "crew")] == [9, 2]
    page = browser.new_page()
    page.goto((tmp_path / "work-list.html").as_uri())
    assert "<b>=B (P)" in page.locator("table").first.inner_text()
    assert page.pdf().count(b"/Type /Page\n") == 2
