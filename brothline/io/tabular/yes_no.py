"""Columns that only say yes or no. "Released" is often one, and then it is no `release`."""

import re
from collections.abc import Collection, Sequence
from typing import Any, Literal

from brothline.io.spreadsheets.sheets import text_of
from brothline.io.tabular.cells import BLANKS
from brothline.io.tabular.columns import Layout
from brothline.io.tabular.headings import Heading, key_of

Answers = Literal["words", "marks", "digits", "empty"]

_WORDS = {"yes", "no", "true", "false", "ja", "nein", "wahr", "falsch", "oui", "non", "vrai"}
_WORDS |= {"faux", "si", "sí", "sim", "não", "nee", "checked", "unchecked", "on", "off"}
_WORDS |= set("✓✔✗✘☑☐☒✅❌")
_MARKS = set("ynjtfx")  # alone, these could be names or slips
_DIGITS = {"0", "1", "-1", "0.0", "1.0"}  # alone, these could be times or weights
_QUESTION = re.compile(r"(\?|\(y(es)?/no?\))$|^(is|has)[\W_]", re.IGNORECASE)
_DATE_OR_CLOCK = re.compile(r"\d[-/:]\d|\d\.\d+\.\d|\d[ -][a-z]{3}[a-z]*[ -]\d", re.IGNORECASE)


def yes_no_headings(
    layout: Layout, rows: Sequence[Sequence[Any]], statuses: Collection[str]
) -> list[Heading]:
    """Those that would be taken for one of our columns, or for a misspelling of one, and are not.

    `statuses` are the plant's own words for a status, which may well be yes and no.
    """
    near = [heading for heading, _ in layout.misspellings()]
    candidates = {name: layout.candidates(name) for name in layout.columns}
    texts = {
        heading: {text_of(row[heading.place]).casefold() for row in rows} - BLANKS
        for heading in [*near, *(heading for own in candidates.values() for heading in own)]
    }
    answers = {heading: _answers(heading, own) for heading, own in texts.items()}
    has_dates = any(
        _DATE_OR_CLOCK.search(text)
        for name, own in candidates.items()
        if layout.columns[name].is_moment
        for heading in own
        for text in texts[heading]
    )
    own_words = set(map(key_of, statuses))
    found = [heading for heading in near if answers[heading]]
    for name, own in candidates.items():
        has_other = any(answers[heading] is None for heading in own)
        # Of equally likely headings, one that may be no question is left, even if it is empty.
        rivals = layout.rivals.get(name, [])
        if not has_other:
            rivals = [] if all(map(_may_ask, rivals)) else list(filter(_may_ask, rivals))
        for heading in own:
            said = answers[heading]
            if layout.columns[name].kind == "name":
                is_status = heading.key in ("status", "outcome")
                is_status = is_status or own_words >= set(map(key_of, texts[heading]))
                is_shown = said == "words" and not is_status
            else:
                is_dated = has_dates and layout.columns[name].is_moment
                is_shown = _is_no_number(heading, said, texts[heading], has_other, is_dated)
            if is_shown or (said and heading in rivals):
                found.append(heading)
    return sorted(set(found))


def _is_no_number(
    heading: Heading, said: Answers | None, texts: set[str], has_other: bool, is_dated: bool
) -> bool:
    """For a column of numbers or times.

    `has_other` says that another heading fits it too, and `is_dated` that its times would be dates.
    """
    if said == "digits":
        return has_other or is_dated
    if said == "marks":
        return has_other or texts != {"x"} or _may_ask(heading)
    if said == "empty":  # a column of facts is empty until they happen, and then no plan stands in
        return has_other and _QUESTION.search(heading.title) is not None
    return said == "words"


def _may_ask(heading: Heading) -> bool:
    """As "Released" or "Due?" may."""
    return heading.key.endswith("ed") or _QUESTION.search(heading.title) is not None


def _answers(heading: Heading, texts: set[str]) -> Answers | None:
    """How the cells say yes and no; None if any of them says something else."""
    if not texts:
        return "empty"
    if not texts <= _WORDS | _MARKS | _DIGITS:
        return None
    if texts & _WORDS:
        return "words"
    if texts <= _MARKS:
        return "marks"
    return "digits" if texts <= _DIGITS and _may_ask(heading) else None
