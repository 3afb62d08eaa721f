"""Dates and times of day, as people write them.

`strptime` reads the dates. It has no times past 24:00 and no nanoseconds, so the clock is ours.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache

import numpy as np

from .._util.wording import quote

DATE_ORDERS = ("dmy", "mdy", "ymd")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    # R puts an X before a header that starts with a digit. 1.2.3, Mar-24 and Sept10 are no dates.
    r"x?(?:\d{4}(?P<mark>[-/.])\d\d?(?P=mark)\d\d?|\d\d?(?P<dash>[-/.])\d\d?(?P=dash)(?:\d\d){1,2})"
    rf"|(?:{_DAY}[-/ ]?{_MONTH}\.?[-/ ]?|{_MONTH}\.?[-/ ]?{_DAY}(?:, ?|[-/ ]))(?:\d\d){{1,2}}"
    rf"|{_MONTH}\.?[-/ ]?\d{{4}}|(?:19|20)\d\d-(?:0\d|1[0-2])"
)
_CLOCK = r"(?P<h>\d{1,6}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:[.,](?P<f>\d+))?)?\s*(?P<half>[ap]m)?"
_ZONE = r"(?P<zone>z|utc|gmt|(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)"
_MOMENT = re.compile(rf"(?P<date>{_DATE})(?:(?:t|,?\s+){_CLOCK}\s*{_ZONE}?)?", re.I)
_TIME = re.compile(rf"(?P<minus>-)?{_CLOCK}", re.I)
_CLEAR_FORMATS = ["%Y %m %d", "%Y %m"] + [
    form.format(month, year)
    for form in ("%d {} {}", "{} %d {}", "{} {}")
    for month in ("%b", "%B")
    for year in ("%Y", "%y")
]


def looks_like_time(text: str) -> bool:
    """Whether the text has the form of a date or a time."""
    if (found := _MOMENT.fullmatch(text)) is None:
        return _TIME.fullmatch(text) is not None
    has_word = re.search("[a-z]{3}", found["date"], re.I)
    return not has_word or _day(found["date"], "dmy") is not None  # it may be Marker2024


def parse_times(texts: list[str], order: str | None, place: Callable[[int], str]) -> np.ndarray:
    """Dates as datetime64, or times as timedelta64. Every text must look like one of them."""
    found = [match for text in texts if (match := _TIME.fullmatch(text) or _MOMENT.fullmatch(text))]
    kinds = [(m.re is _TIME, bool(m.groupdict().get("zone"))) for m in found]
    if (odd := next((i for i, kind in enumerate(kinds) if kind != kinds[0]), None)) is not None:
        raise ValueError(
            f"{place(odd)}: {quote(texts[odd])} cannot be put in order with {quote(texts[0])}. "
            "Give every value of X a date, or none, and a time zone, or none."
        )
    digits = 9 if any(len(match["f"] or "") > 6 for match in found) else 6
    unit = "ns" if digits == 9 else "us"
    ticks = np.array([_ticks(match, digits) for match in found], dtype=f"timedelta64[{unit}]")
    if found[0].re is _TIME:
        return ticks
    return np.array(_days([m["date"] for m in found], order, place), "datetime64[D]") + ticks


def _ticks(match: re.Match[str], digits: int) -> int:
    """The time since midnight, in UTC if it has a zone."""
    parts = match.groupdict()
    hour, minute, second = (int(parts[key] or 0) for key in "hms")
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    if parts.get("sign"):
        minute -= int(parts["sign"] + "1") * (60 * int(parts["zh"]) + int(parts["zm"] or 0))
    fraction = int((parts["f"] or "").ljust(digits, "0")[:digits])
    ticks = ((hour * 60 + minute) * 60 + second) * 10**digits + fraction
    return -ticks if parts.get("minus") else ticks


def _days(texts: list[str], order: str | None, place: Callable[[int], str]) -> list[date | None]:
    """The dates, in the one order of day, month and year that makes every text a date."""
    # A year of two digits comes first only where the user says so.
    orders = [order] if order else DATE_ORDERS[:2]
    readings = [[_day(text, candidate) for text in texts] for candidate in orders]
    valid = [days for days in readings if None not in days]
    if not valid:
        odd = min(readings, key=lambda days: days.count(None)).index(None)
        raise ValueError(
            f"{place(odd)}: {quote(texts[odd])} is not a date"
            f"{f' in the order {order}' if order else ' in the order of the others'}. Correct it, "
            "or give the order with --date-order."
        )
    if valid[0] != valid[-1]:
        odd = next(i for i, (one, other) in enumerate(zip(*valid, strict=True)) if one != other)
        raise ValueError(
            f"{place(odd)}: {quote(texts[odd])} could have the day or the month first. Add "
            "--date-order dmy or --date-order mdy."
        )
    return valid[0]


@lru_cache(2**14)
def _day(text: str, order: str) -> date | None:
    words = " ".join(re.findall(r"\d+|[a-z]{3,}", re.sub(r"(?i)sept(?!e)", "sep", text), re.I))
    numeric = " ".join(f"%{part}" for part in order)
    for form in (*_CLEAR_FORMATS, numeric, numeric.replace("y", "Y")):
        with suppress(ValueError):
            return datetime.strptime(words, form).date()
    return None
