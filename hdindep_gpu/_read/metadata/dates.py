"""Dates and times of day, as people write them."""

import datetime
import re
from collections.abc import Callable

import numpy as np

from ..._util.wording import quote
from ..options import DATE_ORDERS

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_MONTH = "|".join(f"{month[:3]}(?:{month[3:]})?" for month in _MONTHS) + "|sept"
_CLOCK = r"(?P<h>\d+):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:[.,](?P<f>\d+))?)?\s*(?P<half>[ap]m)?"
_ZONE = r"(?P<zone>z|utc|gmt|(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)"
_DATE = (
    # R puts an X before a header that starts with a digit.
    r"x?(?P<a>\d{4}|\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d?)"
    rf"|(?:(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?)?(?P<month>{_MONTH})\.?[-/ ]?"
    r"(?:(?P<late_day>\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ]))?(?P<year>\d{4}|\d\d)"
    r"|(?P<iso_year>(?:19|20)\d\d)-(?P<iso_month>0\d|1[0-2])"
)
_MOMENT = re.compile(rf"(?:{_DATE})(?:(?:t|,?\s+){_CLOCK}\s*{_ZONE}?)?", re.I)
_TIME = re.compile(rf"(?P<minus>-)?{_CLOCK}", re.I)
_EPOCH = datetime.date(1970, 1, 1)


def looks_like_time(text: str) -> bool:
    """Whether the text has the form of a date or a time."""
    return _match(text) is not None


def parse_times(texts: list[str], order: str | None, place: Callable[[int], str]) -> np.ndarray:
    """Dates as datetime64, or times as timedelta64. Every text must look like one of them."""
    found = [match for text in texts if (match := _match(text))]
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
    return np.array(_days(found, order, place), dtype="datetime64[D]") + ticks


def _match(text: str) -> re.Match[str] | None:
    match = _TIME.fullmatch(text) or _MOMENT.fullmatch(text)
    if match is None or len(match["h"] or "") > 6:
        return None
    if match.re is _TIME:
        return match
    if match["a"]:  # 1.2.3 is not a date
        return match if len(match["a"]) == 4 or len(match["c"]) > 1 else None
    # Nor are Mar-24 and Sept10, which lack a day or a year.
    partial = match["month"] and not (match["day"] or match["late_day"]) and len(match["year"]) < 4
    return None if partial else match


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


def _days(found: list[re.Match[str]], order: str | None, place: Callable[[int], str]) -> list[int]:
    """Days since 1970, in the one order of day, month and year that makes every text a date."""
    # A year of two digits comes first only where the user says so.
    orders = [order] if order else DATE_ORDERS[:2]
    readings = [[_day(match, candidate) for match in found] for candidate in orders]
    valid = [[day for day in days if day is not None] for days in readings if None not in days]
    if not valid:
        odd = min(readings, key=lambda days: days.count(None)).index(None)
        raise ValueError(
            f"{place(odd)}: {quote(found[odd][0])} is not a date"
            f"{f' in the order {order}' if order else ' in the order of the others'}. Correct it, "
            "or give the order with --date-order."
        )
    if valid[0] != valid[-1]:
        odd = next(i for i, (one, other) in enumerate(zip(*valid, strict=True)) if one != other)
        raise ValueError(
            f"{place(odd)}: {quote(found[odd][0])} could have the day or the month first. Add "
            "--date-order dmy or --date-order mdy."
        )
    return valid[0]


def _day(match: re.Match[str], order: str) -> int | None:
    if match["a"]:
        parts = dict(
            zip("ymd" if len(match["a"]) == 4 else order, match.group(*"abc"), strict=True)
        )
        year, month, day = parts["y"], int(parts["m"]), int(parts["d"])
    elif match["month"]:
        month = 1 + [name[:3] for name in _MONTHS].index(match["month"][:3].lower())
        year, day = match["year"], int(match["day"] or match["late_day"] or 1)
    else:
        year, month, day = match["iso_year"], int(match["iso_month"]), 1
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # as POSIX has it
    try:
        return (datetime.date(century + int(year), month, day) - _EPOCH).days
    except ValueError:
        return None
