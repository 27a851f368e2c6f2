"""A calendar's weekly hours, as people type them."""

import re
from itertools import groupby

from brothline.plantmodel.shifts import DAY, WeeklyHours

_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {
    **dict.fromkeys(("weekdays", "weekday", "workdays"), range(5)),
    **dict.fromkeys(("weekend", "weekends"), range(5, 7)),
    **dict.fromkeys(("daily", "everyday"), range(7)),
}
DASH = re.compile(r"\s*(?:[-\u2010-\u2015\u2212]+|\.\.+|\b(?:to|until|till|through|thru)\b)\s*")
_LIST_MARK = re.compile(r"(?:[\s,;+&/]|\band\b)+")
_CLOCK = re.compile(r"(\d{1,2})(?:[:.h]?(\d\d))?(?::00)?h?(am|pm)?")
_STRETCH = re.compile(r"([a-z]+),? (\d[\w:.]*)-([a-z]+),? (\d[\w:.]*)")
_PHRASES = {
    "every day|all week|24/7|24x7": "daily",
    "all day|24 ?h|24 hours": "00-24",
    "from": "",
}
ISO_DATE = r"\d{4}-\d\d-\d\d"
_HOUR = 3600
_NOON = 12 * _HOUR
_HOURS_ADVICE = 'Write the days and then the times, as in "Mon-Fri 06:00-22:00"'


def weekly_hours(text: str) -> list[WeeklyHours]:
    """Without days, it is every day; without times, the whole day. Raises ValueError."""
    if re.search(ISO_DATE, text):
        raise ValueError(
            'has a date. Write dated hours under `open` or `closed`, as in "2027-03-06 08:00-14:00"'
        )
    plain = _plain(text)
    if stretch := _STRETCH.fullmatch(plain):
        return _through_the_days(*stretch.groups())
    words = filter(None, _LIST_MARK.split(plain))
    runs = [list(run) for _, run in groupby(words, lambda word: word[0].isdigit())]
    if not runs:
        raise ValueError(f"is empty. {_HOURS_ADVICE}")
    if len(runs) == 1:
        runs.append(["daily" if runs[0][0][0].isdigit() else "00-24"])
    if len(runs) % 2:
        raise ValueError(f'has "{runs[-1][0]}" left over. {_HOURS_ADVICE}')
    hours = []
    for pair in zip(runs[::2], runs[1::2], strict=True):
        days, times = sorted(pair, key=lambda run: run[0][0].isdigit())
        weekdays = [day for word in days for day in _days(word)]
        spans = set(map(_clock_span, times))
        hours += [WeeklyHours(day, *span) for day in set(weekdays) for span in spans]
    return sorted(set(hours))


def hours_of_a_day(text: str) -> tuple[int, int]:
    """In seconds since midnight, from text such as "08:00-14:00". Raises ValueError."""
    return _clock_span(_plain(text))


def _plain(text: str) -> str:
    """In lower case, with plain dashes, and with no space inside a range or a time."""
    plain = DASH.sub("-", " ".join(text.lower().split()))
    for words, meaning in _PHRASES.items():
        plain = re.sub(rf"(?<![\w-])(?:{words})(?!\w)", meaning, plain)
    plain = plain.replace("midnight", "12am").replace("noon", "12pm")
    plain = re.sub(r"(?<=\d) ?([ap])\.?m\b\.?", r"\1m", plain)
    plain = re.sub(r"(?<=\d) h\b", "h", plain)
    return re.sub(
        r"(?<=[a-z])[.:]+ ?(?=\d|$)|(?<=[a-z]{2})-?(?=\d)(?<!\d[ap]m-)", " ", plain
    ).strip()


def _through_the_days(first: str, begin: str, last: str, end: str) -> list[WeeklyHours]:
    """As in "Mon 06:00-Fri 22:00". Each day is an entry, so that it can be closed on its own."""
    since = _weekday(first) * DAY + _seconds(begin)
    until = _weekday(last) * DAY + _seconds(end)
    until += 7 * DAY if until <= since else 0
    return [
        WeeklyHours(day % 7, max(0, since - day * DAY), min(DAY, until - day * DAY))
        for day in range(since // DAY, (until - 1) // DAY + 1)
    ]


def _days(word: str) -> list[int]:
    if word in _GROUPS:
        return list(_GROUPS[word])
    ends = [_weekday(name) for name in word.split("-", 1)]
    first = ends[0]
    return [(first + step) % 7 for step in range((ends[-1] - first) % 7 + 1)]


def _weekday(word: str) -> int:
    name = word.rstrip(".").replace("weds", "wed")
    matches = [n for n, day in enumerate(_WEEK) if name and f"{day}s".startswith(name)]
    if len(matches) != 1:
        raise ValueError(f'has "{word}", which is not a day of the week. {_HOURS_ADVICE}')
    return matches[0]


def _clock_span(word: str) -> tuple[int, int]:
    """Hours that do not end after they begin end on the next day."""
    texts = word.split("-")
    if len(texts) != 2:
        raise ValueError(f'has "{word}", which is not from one time to another. {_HOURS_ADVICE}')
    begin, end = map(_seconds, texts)
    has_half = [text.endswith("m") for text in texts]
    is_bare = [
        not half and not text.startswith("0") and time < _NOON + _HOUR
        for text, half, time in zip(texts, has_half, (begin, end), strict=True)
    ]
    if is_bare[0] and has_half[1]:
        # "9-5pm" and "1-5pm" each mean the shorter of their two readings.
        begin = min(begin % _NOON, begin % _NOON + _NOON, key=lambda time: (end - time - 1) % DAY)
    elif is_bare[1] and (has_half[0] or is_bare[0]) and end <= begin:
        hour, minute = divmod(end // 60, 60)
        raise ValueError(
            f'has "{word}", which may end before or after noon. Write the end with "am" or "pm", '
            f"or as {hour:02}:{minute:02} or {hour + 12}:{minute:02}"
        )
    if begin == DAY:
        raise ValueError(f'has "{word}". Begin at 00:00 of the next day instead')
    return begin, end if end > begin else end + DAY


def _seconds(text: str) -> int:
    if match := _CLOCK.fullmatch(text):
        hour = int(match[1])
        minute = int(match[2] or 0)
        is_on_dial = not match[3] or 1 <= hour <= 12
        if match[3]:
            hour = hour % 12 + 12 * (match[3] == "pm")
        if is_on_dial and minute < 60 and (seconds := _HOUR * hour + 60 * minute) <= DAY:
            return seconds
    raise ValueError(f'has "{text}", which is not a time of day. {_HOURS_ADVICE}')
