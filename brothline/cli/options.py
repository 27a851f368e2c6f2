"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from brothline.plantmodel.errors import InputError

Seed = Annotated[int, Option(metavar="N", help="Seeds every random draw.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The folder for the results. [default: a new one]")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results in that folder.")]
Json = Annotated[bool, Option("--json", help="Print the outcome as one JSON object.")]
Method = Annotated[
    str,
    Option(
        metavar="NAME", help="auto, search, milp, cp, or a paper's method: see docs/methods.md."
    ),
]
TimeLimit = Annotated[
    float | None, Option(metavar="S", help="Seconds for all the solving. [default: 60]")
]
WorkLimit = Annotated[
    float | None,
    Option(metavar="W", help="Stop by counted work, about a second a unit, for a repeatable plan."),
]
Threads = Annotated[
    int | None, Option(metavar="N", help="Threads to solve with. [default: all cores, up to 8]")
]
Robust = Annotated[
    bool,
    Option(
        "--robust",
        help="Seek the least expected cost under the scenario's uncertainty. The plan is then "
        "simulated, which takes time on top of the limit.",
    ),
]
RobustReplications = Annotated[
    int | None, Option(metavar="N", help="With --robust, runs of the plan. [default: about 50]")
]
Policies = Annotated[
    list[str] | None,
    Option(
        "--policy", metavar="NAME", help="A policy to try, or module:function. Repeat for several."
    ),
]
Replications = Annotated[int | None, Option(metavar="N", help="Runs of each policy. [default: 20]")]
Workers = Annotated[int | None, Option(metavar="N", help="Processes to use. [default: all cores]")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
StartingPlan = Annotated[
    Path | None,
    Option(
        metavar="SCHEDULE",
        help="Start every policy from this plan: its folder, or a CSV or Excel schedule.",
    ),
]
WarmUp = Annotated[
    str | None,
    Option(metavar="TIME", help="Leave the orders that arrive before this out of the KPIs."),
]
WorkList = Annotated[
    str,
    Option(
        metavar="day|shift|TIMES",
        help="The periods of the work list. Shifts follow the calendars, or times such as "
        "06:00,14:00,22:00.",
    ),
]
Progress = Annotated[Path | None, Option(metavar="FILE", help="Start from this progress file.")]
Now = Annotated[str | None, Option(metavar="TIME", help="The time of the progress file.")]
Down = Annotated[
    list[str] | None,
    Option(
        metavar="UNIT=TIME",
        help="A unit that is down. F1=25: it is back at 25. F1=5..25: it failed at 5. "
        "F1 alone: until further notice.",
    ),
]


def units_down(texts: list[str] | None) -> dict[str, str] | None:
    pairs = [text.rsplit("=", 1) if "=" in text else [text, ""] for text in texts or ()]
    down = {unit.strip(): times for unit, times in pairs if unit}
    if len(down) < len(pairs):
        raise InputError("--down: name each unit once, with the time it is back, as in F2=120.")
    return down or None
