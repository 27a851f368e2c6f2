"""A finished run as users get it, copy it and open it again."""

from __future__ import annotations

from functools import cached_property, partial
from html import escape
from pathlib import Path

from brothline.api.solution import Solution, as_solution
from brothline.formats import run_folder
from brothline.inputs import arguments
from brothline.reporting.study_finding import study_finding
from brothline.reporting.study_sentences import study_scope
from brothline.results.study_result import StudyResult


class Study(StudyResult):
    """The tables of a run, as DataFrames, and the statistics on them. `run` makes one.

    Each table is read from the folder when it is first needed. Times are in time units.

    Args:
        folder: The folder of a finished run.

    Attributes:
        folder: That folder.
        scenario: The `Scenario` that was run.
        plan_source: Where the `plan` came from, in words.
        plan_repairs: If the plan was given, a sentence for each change that made it fit.
        policies: The names of the policies.
        replications: How many each policy had.
        seed: The seed of the random draws.
        cutoff: When a replication gave up on unfinished orders, in time units.
        warm_up: Orders that arrived before this time are not in the `kpis`.
        has_hindsight: Whether the run has hindsight.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = arguments.path("folder", folder).absolute()
        manifest = run_folder.read_finished_manifest(self.folder)
        super().__init__(
            plan=manifest.nominal_result(),
            plan_source=manifest.nominal.source,
            plan_repairs=manifest.nominal.repairs,
            kinds={name: policy["kind"] for name, policy in manifest.policies.items()},
            replications=manifest.replications,
            seed=manifest.seed,
            cutoff=manifest.cutoff,
            warm_up=manifest.warm_up,
            has_hindsight=manifest.hindsight,
            read_table=partial(run_folder.read_table, self.folder),
        )

    def __repr__(self) -> str:
        return f"<Study {self.scenario.name!r}: {', '.join(self.policies)} x {self.replications}>"

    def _repr_html_(self) -> str:
        table = self.summary().round(2).to_html(index=False)
        return f"<p><b>{escape(study_finding(self))}</b><br>{escape(study_scope(self))}</p>{table}"

    @cached_property
    def plan(self) -> Solution:
        """The plan that the policies started from."""
        return as_solution(self._plan)

    def save(self, folder: str | Path) -> Path:
        """Copy the run.

        Args:
            folder: Where to. It must hold no other run, and is returned.
        """
        target = arguments.folder("folder", folder)
        run_folder.copy_run(self.folder, target)
        return target


def open_run(folder: str | Path) -> Study:
    """The study that `run` saved.

    Args:
        folder: The folder that holds its `run.json`.
    """
    return Study(folder)
