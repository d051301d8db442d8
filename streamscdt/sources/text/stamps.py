"""Dates and clock times in their usual spellings."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

DAY = 86400.0

_LONGEST = 80
_WRAPPING = " \t[]'\""
_TIME = re.compile(
    r"(?<![\d:])(?P<a>\d{1,4}):(?P<b>[0-5]?\d)(?::(?P<c>[0-5]?\d|60))?"
    r"(?:[.,](?P<fraction>\d+)|:(?P<count>\d{1,9}))?(?![\d:])"
    r"(?:\s?(?P<half>[ap])\.?m\b\.?)?"
    r"\s?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?(?![-\d]))?",
    re.IGNORECASE | re.ASCII,
)
# Spellings that suit file names: 2024-01-31T12.00.00.123, 2024-01-31_12-00-00, 20240131T120000.
_WITHOUT_COLONS = re.compile(
    r"(\d{4}[-/.]\d\d[-/.]\d\d|\d\d[-/.]\d\d[-/.]\d{4}|(?:19|20)\d{6}(?=[T_ ]))[-T_ ]"
    r"(\d\d)[-._]?(\d\d)[-._]?(\d\d)(?:[-._,](\d+))?(.*)",
    re.ASCII,
)
_ODD_DATE = re.compile(r"^(\d{4}|\d\d(?=_))([_:])(\d\d)\2(\d\d|\d{4})[-T_ :](?=\d)", re.ASCII)
_SPACED_FRACTION = re.compile(r"(?<=:\d\d:\d\d) (?=(\d{3}|\d{6})$)", re.ASCII)
_DIGITS_ONLY = re.compile(
    r"(20[0-4]\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01]))([01]\d|2[0-3])([0-5]\d)([0-5]\d)\.?(\d{1,9})?()", re.ASCII
)
# Without a year, by the day of the year, or with a month's name in another language.
_VAGUE_DATE = re.compile(
    r"\d\d[-/]\d\d|\d{4}-\d{3}|[A-Z][a-z]{2} +\d\d?|\d\d?\.?[- ][^\W\d_]{3,10}\.?[- ]\d{4}"
)
_DOTTED_TIME = re.compile(r"([012]\d)([-._])([0-5]\d)\2([0-5]\d)[._](\d{3,9})", re.ASCII)
_ELAPSED_DAYS = re.compile(r"(\d{1,5}) days?,?", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})\.?", re.ASCII)
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)", re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FILLER = re.compile(
    r"\b((mon|tue|wed|thu|fri|sat|sun)[a-z]*|[a-z]{1,3}[sde]t|utc|gmt|at)\b\.?", re.IGNORECASE
)


def parse_stamp(text: str, day_first: bool | None = None) -> float | None:
    """Seconds since 1970 (UTC unless an offset is named), or since 0:00 without a date. None if no stamp.

    `1:02.5` is minutes and seconds. `day_first` settles dates like 01/02/2024; see `day_order`.
    Left at None, such a date is taken month first.
    """
    parts = split_stamp(text, day_first)
    return None if parts is None else (parts[0] or 0.0) + (parts[1] or 0.0)


def split_stamp(text: str, day_first: bool | None = None) -> tuple[float | None, float | None] | None:
    """The date and the time of day, both in seconds, of which one may be absent."""
    if len(text) > _LONGEST:
        return None
    date_text, time = _split(text)
    date = _date(date_text, day_first) if date_text else None
    if date is None and (time is None or (date_text and not _VAGUE_DATE.fullmatch(date_text))):
        return None
    return date, None if time is None else _seconds(time, dated=bool(date_text))


def names_a_zone(text: str) -> bool:
    time = _split(text)[1]
    return time is not None and bool(time["sign"] or re.search("Z|UTC|GMT", time[0]))


def is_all_digits_stamp(text: str) -> bool:
    """Like 20240131120000123, which also passes for a number."""
    return _DIGITS_ONLY.fullmatch(text) is not None


def day_order(cells: Iterable[str]) -> bool | None:
    """Whether the day comes first in these stamps. None if they read both ways, with different results."""
    dates = {_split(cell)[0] for cell in cells if len(cell) <= _LONGEST}
    readings = [(_date(date, True), _date(date, False)) for date in dates]
    day_first = sum(first is not None for first, _ in readings)
    month_first = sum(second is not None for _, second in readings)
    if day_first != month_first:
        return day_first > month_first
    undecided = any(first != second for first, second in readings) or any(
        (found := _NUMERIC_DATE.fullmatch(date)) and found[2] != "." and len(found[1]) < 4 for date in dates
    )
    return None if undecided else True


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = text.strip(_WRAPPING).replace("\u202f", " ").replace("\xa0", " ")
    text = _SPACED_FRACTION.sub(".", _ODD_DATE.sub(r"\1-\3-\4 ", text))
    if odd := _WITHOUT_COLONS.fullmatch(text) or _DIGITS_ONLY.fullmatch(text):
        text = f"{odd[1]} {odd[2]}:{odd[3]}:{odd[4]}.{odd[5] or 0}{odd[6]}"
    elif odd := _DOTTED_TIME.fullmatch(text):
        text = f"{odd[1]}:{odd[3]}:{odd[4]}.{odd[5]}"
    time = _TIME.search(text)
    if time is None:
        return ("" if text.isdigit() or "day" in text else text), None
    return f"{text[: time.start()].rstrip('T_-@, ')} {text[time.end() :]}".strip(), time


def _seconds(time: re.Match[str], dated: bool) -> float:
    a, b, c, fraction, count, half, sign, zone_hours, zone_minutes = time.groups()
    if c is None and not half and (fraction or not dated):
        hours, minutes, seconds = 0, int(a), int(b)
    else:
        hours, minutes, seconds = int(a), int(b), int(c or 0)
    if half:
        hours = hours % 12 + (12 if half in "pP" else 0)
    if sign:
        minutes -= (int(zone_hours) * 60 + int(zone_minutes or 0)) * (1 if sign == "+" else -1)
    whole = hours * 3600 + minutes * 60 + seconds
    if count:  # after a colon, 7 means 7 ms: such loggers often do not pad
        return whole + int(count) / 10 ** max(3, len(count))
    return whole + float(f"0.{fraction or 0}")


@lru_cache(maxsize=256)
def _date(text: str, day_first: bool | None) -> float | None:
    if elapsed := _ELAPSED_DAYS.fullmatch(text):
        return int(elapsed[1]) * DAY
    for year, month, day in _readings(text, day_first):
        try:
            date = datetime.date(year + 2000 if year < 100 else year, month, day)
        except (ValueError, OverflowError):
            continue
        return (date - datetime.date(1970, 1, 1)).days * DAY
    return None


def _readings(text: str, day_first: bool | None) -> list[tuple[int, int, int]]:
    """Year, month and day, the likeliest first."""
    words = re.findall(r"[^\W\d_]+", text.lower())
    months = [index + 1 for word in words for index, name in enumerate(_MONTHS) if word.startswith(name)]
    if months:
        numbers = [int(number) for number in re.findall(r"\d+", text, re.ASCII)]
        if len(numbers) != 2:
            return []
        return [
            (numbers[0], months[0], numbers[1]) if numbers[0] > 31 else (numbers[1], months[0], numbers[0])
        ]
    text = re.sub("[年月]", "-", _FILLER.sub("", text)).strip(" ,日")
    if compact := _COMPACT_DATE.fullmatch(text):
        return [(int(compact[1]), int(compact[2]), int(compact[3]))]
    found = _NUMERIC_DATE.fullmatch(text)
    if found is None or (len(found[1]) != 4 and len(found[4]) not in (2, 4)):
        return []
    a, b, c = int(found[1]), int(found[3]), int(found[4])
    if len(found[1]) == 4:
        return [(a, b, c)]
    if found[2] == "." or day_first:
        return [(c, b, a)]
    return [(c, a, b), (c, b, a)] if day_first is None else [(c, a, b)]
