"""Text that a workbook's XML cannot hold as it is."""

import openpyxl
import pytest
from support.paths import CASES

import brothline as bl
from brothline.io.spreadsheets.excel_reader import read_workbook
from brothline.io.spreadsheets.excel_writer import write_workbook


def test_any_text_is_written_and_read_back(tmp_path):
    texts = [
        "A\uffff",
        "\ufffe",
        "a\x00\x0b\x1fb",
        "_x0041_",
        "_xFFFF_",
        "_x0041\uffff",
        "\U0001ffff",
    ]
    path = tmp_path / "book.xlsx"
    write_workbook(path, {"Sheet": (texts, [texts])})
    [sheet] = read_workbook(path, path.read_bytes())
    assert [cells for _, cells in sheet.rows] == [texts, texts]


def test_half_a_surrogate_pair_leaves_a_workbook_that_opens(tmp_path):
    write_workbook(tmp_path / "book.xlsx", {"Sheet": (["a\udc80"], [])})
    assert openpyxl.load_workbook(tmp_path / "book.xlsx").active["A1"].value == "a_xDC80_"


@pytest.mark.slow
def test_a_plan_with_a_noncharacter_in_a_name_opens_and_passes_the_check(cli):
    plant = CASES / "noncharacter-breaks-workbook" / "plant.toml"
    bl.solve(plant, work_limit=1).save("plan")
    assert "A_xFFFF_" in [
        cell.value for cell in openpyxl.load_workbook("plan/schedule.xlsx")["Orders"]["A"]
    ]
    assert cli("check", plant, "plan/schedule.xlsx")[0] == 0
