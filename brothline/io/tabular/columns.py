"""Which of a table's headings stands for which of our columns."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, Literal, NamedTuple

from brothline.io.tabular.headings import AMOUNTS, Heading, key_of, read_heading

Renames = Mapping[Any, str | list[str]]  # as in `[files.columns]`

# Orders and progress have different names for these, so a setting for one serves the other too.
_COUNTERPARTS = {"id": "order", "order": "id"}
_DATE_WORDS = ("date", "datetime", "dateandtime", "timestamp", "at", "on")
_AMOUNT_HEADINGS = {"weightunit", "weightuom", "unitofweight"}
_ALIKE = 0.83  # difflib's ratio, from which a heading looks like a misspelt name

# How sure a heading's name is. Of two equally sure ones, the user must pick one.
_OWN_NAME, _ALIAS, _WITH_DATE, _FIRST_FALLBACK = range(4)


class Column(NamedTuple):
    kind: Literal["name", "number", "amount", "duration", "moment", "due", "unused"]
    aliases: str = ""  # separated by commas
    required: bool = False
    fallbacks: str = ""  # less sure names, best first, for a table that has none of the others
    matters: bool = True  # if it were overlooked, results could change without an error
    has_date_twin: bool = False  # as in our schedules: a date column that must agree with it
    follows: tuple[str, ...] = ()  # the row's earlier times, in their order; they can give its day

    @property
    def is_moment(self) -> bool:
        return self.kind in ("moment", "due")


class Layout:
    """One row, taken as the header.

    With `of_the_past`, the table records what happened: actual columns win over planned ones.
    The `ignored` headings stand for none of our columns, whatever they say.
    """

    def __init__(
        self,
        titles: list[str],
        columns: Mapping[str, Column],
        renames: Renames,
        of_the_past: bool,
        ignored: Collection[Heading] = (),
    ) -> None:
        self.titles = titles
        self.columns = columns
        self.of_the_past = of_the_past
        self.headings = [read_heading(at, title) for at, title in enumerate(titles) if title]
        self.found: dict[str, list[Heading]] = {}  # by column; the best heading comes first
        self.rivals: dict[str, list[Heading]] = {}  # that are equally likely
        self.guessed: list[str] = []  # the columns that were found by a fallback
        self.renames = {name: renames[name] for name in columns if name in renames}
        self.unmet_renames: list[str] = []  # the columns whose heading, as set, is not there
        self.amounts: list[Heading] = []  # that hold kilograms or the like, and no priority
        self.has_actual_times = False  # by their headings
        self._free = [h for h in self.headings if h not in ignored]
        self._apply_renames(renames)
        self._as_set = set(self.found)
        self._free = [h for h in self._free if h not in self.used]
        self._set_planned_times_aside()
        for name in columns:
            if name not in self.found and self.renames.get(name) != "":
                self._match(name)

    @property
    def used(self) -> list[Heading]:
        return [heading for headings in self.found.values() for heading in headings]

    @property
    def is_sure(self) -> bool:
        return not any(self.columns[name].required for name in self.guessed)

    def candidates(self, name: str) -> list[Heading]:
        """The headings that could stand for a column, unless the user has said which does."""
        if name in self._as_set or self.renames.get(name) == "":
            return []
        column = self.columns[name]
        return [
            h
            for h in self._free
            if _sureness(h, name, column) is not None and self._basis_rank(h, name) is not None
        ]

    def _apply_renames(self, renames: Renames) -> None:
        for name, column in self.columns.items():
            wanted = renames.get(name, renames.get(_COUNTERPARTS.get(name, ""), []))
            titles = [wanted] if isinstance(wanted, str) else wanted
            if present := [heading for title in titles if (heading := self._titled(title))]:
                partners = self._partners(present[0], self._free) if column.is_moment else []
                self.found[name] = present if len(present) > 1 else present + partners
            elif self.renames.get(name) and column.matters:
                self.unmet_renames.append(name)

    def _titled(self, title: str) -> Heading | None:
        exact = (h for h in self.headings if key_of(h.title) == key_of(title) != "")
        loose = (h for h in self.headings if h.key == key_of(title) and h.basis is None)
        return next(exact, None) or next(loose, None)

    def _set_planned_times_aside(self) -> None:
        """Beside "Actual start", "Start" is the plan; and then so is "End"."""
        if not self.of_the_past:
            return
        times = {n: c for n, c in self.columns.items() if c.is_moment and n != "expected_end"}
        bases = [
            {h.basis for h in self._free if _sureness(h, name, column) is not None}
            for name, column in times.items()
        ]
        if any({"actual", None} <= own for own in bases):
            planned = [n for n, c in times.items() if c.has_date_twin or n in ("start", "end")]
            self._free = [
                h
                for h in self._free
                if h.basis or all(_sureness(h, name, times[name]) is None for name in planned)
            ]
        self.has_actual_times = any("actual" in own for own in bases)

    def _match(self, name: str) -> None:
        column = self.columns[name]
        ranked = []
        for heading in self._free:
            basis = self._basis_rank(heading, name)
            sureness = _sureness(heading, name, column)
            if basis is None or sureness is None:
                continue
            if column.kind in ("number", "duration") and self._is_amount(heading):
                self.amounts.append(heading)
            else:
                ranked.append(((sureness >= _FIRST_FALLBACK, basis, sureness), heading))
        if not ranked:
            return
        ranked.sort(key=lambda entry: entry[0])
        rank, best = ranked[0]
        partners = self._partners(best, self._free) if column.is_moment else []
        if column.is_moment and self.of_the_past and not partners:
            partners = [heading for heading in self._free if heading.is_day_of_row][:1]
        if column.kind == "name" and best.basis == "actual":
            # An actual unit is often filled in only where it differs.
            partners = [heading for _, heading in ranked if heading.basis != "actual"][:1]
        self.found[name] = [best, *partners]
        equals = [heading for other, heading in ranked if other == rank]
        if any(heading not in self.found[name] for heading in equals):
            self.rivals[name] = equals
        if rank[0]:
            self.guessed.append(name)

    def _basis_rank(self, heading: Heading, name: str) -> int | None:
        """Lower wins. None: with this basis, the heading cannot be the column."""
        column = self.columns[name]
        if not self.of_the_past:
            order = [None, "planned", "actual"] if column.has_date_twin else [None, "planned"]
        elif name == "expected_end":
            order = [None]
        else:
            order = ["actual", None, "planned"] if column.kind == "name" else ["actual", None]
        return order.index(heading.basis) if heading.basis in order else None

    def _is_amount(self, heading: Heading) -> bool:
        has_unit_column = any(other.key in _AMOUNT_HEADINGS for other in self.headings)
        return heading.unit in AMOUNTS or (has_unit_column and heading.key == "weight")

    @staticmethod
    def _partners(best: Heading, headings: Sequence[Heading]) -> list[Heading]:
        """The headings that may hold the date, or the time of day, of the same moment."""
        return [
            h
            for h in headings
            if (h.subject, h.basis) == (best.subject, best.basis) and h.key != best.key
        ]

    def missing(self, names: Sequence[str]) -> str:
        """These columns with their other names, and the way to give one more."""
        wanted = []
        for name in names:
            others = self.renames.get(name) or self.columns[name].aliases
            others = others if isinstance(others, str) else ", ".join(others)
            wanted.append(f'"{name}" (or {others})' if others else f'"{name}"')
        advice = f'If it has another heading, set {names[0]} = "..." under [files.columns]'
        planned = [h.title for h in self.headings if h.basis == "planned" and self.of_the_past]
        if planned:
            advice = f"Planned times ({', '.join(planned)}) do not say what happened. {advice}"
        return f"{' and '.join(wanted)}. {advice}"

    def misspellings(self) -> Iterator[tuple[Heading, str]]:
        """Unused headings that are a slip away from the name of a column that matters."""
        absent = {
            key: name
            for name, column in self.columns.items()
            if name not in self.found and column.matters and column.kind != "unused"
            if self.renames.get(name) != ""
            for key in _keys(name, column, self.renames.get(name))
        }
        for heading in self._free:
            if heading in self.used + self.amounts:
                continue
            words = heading.words
            # "Duration net" is a name with a word more, and no slip.
            runs = {"".join(words[a:b]) for b in range(len(words) + 1) for a in range(b)}
            close = get_close_matches(heading.key, absent, n=1, cutoff=_ALIKE)
            if close and close[0] not in runs and heading.basis is None:
                yield heading, absent[close[0]]


def _keys(name: str, column: Column, renamed: str | list[str] | None = None) -> list[str]:
    more = [renamed] if isinstance(renamed, str) else renamed or []
    return [key_of(text) for text in (name, *column.aliases.split(","), *more) if text]


def _sureness(heading: Heading, name: str, column: Column) -> int | None:
    key = heading.key + heading.suffix if column.kind == "name" else heading.key
    keys = _keys(name, column)
    if key in keys:
        return _OWN_NAME if key == keys[0] else _ALIAS
    if column.is_moment and any(
        key.removesuffix(word) in keys or key.removeprefix("date").removeprefix("of") in keys
        for word in _DATE_WORDS
    ):
        return _WITH_DATE
    fallbacks = [key_of(text) for text in column.fallbacks.split(",") if text]
    return _FIRST_FALLBACK + fallbacks.index(key) if key in fallbacks else None
