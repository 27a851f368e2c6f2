"""`new`: a commented scenario and an order list to start from."""

from datetime import date, timedelta
from importlib import resources
from pathlib import Path
from string import Template

from brothline.inputs import arguments
from brothline.io.disk.locks import locked
from brothline.io.disk.output import write_file
from brothline.io.spreadsheets.csv_writer import write_csv
from brothline.plantmodel.errors import InputError

# Recipe, days after the start, weight.
_ORDERS = [
    ("Enzyme", 4, 2),
    ("Antibody", 5, 3),
    ("Enzyme", 5, 1),
    ("Enzyme", 8, 1),
    ("Antibody", 10, 2),
    ("Enzyme", 11, 1),
    ("Antibody", 13, 2),
    ("Enzyme", 14, 1),
]


def write_starter(folder: Path) -> tuple[Path, Path]:
    folder = arguments.folder("DIR", folder)
    scenario = folder / "scenario.toml"
    orders = folder / "orders.csv"
    monday = date.today() + timedelta(days=7 - date.today().weekday())
    text = (resources.files("brothline") / "templates" / "scenario.toml").read_text("utf-8")
    rows = [
        (f"B{n}", recipe, monday + timedelta(days=days), weight)
        for n, (recipe, days, weight) in enumerate(_ORDERS, 1)
    ]
    with locked(folder):
        if taken := [path for path in (scenario, orders) if path.exists()]:
            raise InputError(f"{taken[0]}: exists. Choose another folder.")
        write_file(scenario, Template(text).substitute(start=f"{monday} 06:00:00").encode())
        write_csv(orders, ["id", "recipe", "due", "weight"], rows)
    return scenario, orders
