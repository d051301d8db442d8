"""The sampling rate, where the lines above the data state it."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from streamscdt.sources.text.cells import is_missing, parse_number, split
from streamscdt.sources.text.names import TIME_UNITS
from streamscdt.sources.text.stamps import split_stamp

_HERTZ = r"[km]?hz|hertz|[km]?sps|[km]?sa/s|k?s/s(?:ec)?|(?<=\d)k|samples? ?(?:/|per) ?s[a-z]*|fps|гц"
_SECONDS = "|".join(sorted(TIME_UNITS, key=len, reverse=True))
_NUMBER = (
    r"(?P<number>\d{1,3}(?: \d{3})+(?!\d)|\d{1,12}(?:[.,]\d{1,20}){0,2}(?:e[-+]?\d{1,3})?)(?![\d:/]|-\d)"
)
_LINK = r"""(?: -+>?| ?\.{2,40})?[\s"':=,;\[>~≈]{0,60}(?:(?:is|of|was|at) )?"""
_PREFIXES = {"k": 1e3, "m": 1e6}


def _statement(key: str, unit: str) -> re.Pattern[str]:
    """A key, perhaps a unit, a number, and perhaps a unit."""
    before = rf"(?:[ _,]{{0,2}}(?:in )?[(\[]?(?P<before>{unit})\b[)\]]?)?"
    return re.compile(
        rf"(?<![a-z])(?:{key}){before}{_LINK}{_NUMBER}(?:[\s,;\"(\[]{{0,3}}(?P<after>{unit})\b)?"
    )


_RATE = _statement(
    r"(?:sampl[a-z]*|update|output|data|frame|measurement|acquisition|recording|logging|scan)[ _-]?"
    r"(?:rate|freq[a-z]*\.?)|(?:re|down|up)?sampled(?: to)?"
    r"|(?<!\d )samples per sec(?:ond|\.)?|fs|sfreq|srate|sr|odr"
    r"|abtast(?:rate|frequenz)|messrate|meetfrequentie|sampl[a-z]*frekvens"
    r"|fr[a-zé]+ d.échantillonnage|(?:frecuencia|tasa) de muestreo|frequenza di campionamento"
    r"|taxa de amostragem|частота дискретизации|采样频?率|サンプリング(?:周波数|レート)",
    _HERTZ,
)
_PERIOD = _statement(
    r"(?:sampl[a-z]*|time|log[a-z]*)[ _-]?(?:interval|period|step|increment)|delta[ _]?[xt]|dt|x?increment"
    r"|(?<![a-z] )(?:interval|period)|^\W*ts|sampl[a-z]*[ _-]?(?:rate|time)",
    _SECONDS,
)
_PER_SAMPLE = re.compile(rf"(?<![\d.,]){_NUMBER} ?(?P<after>{_SECONDS}) ?(?:/|per) ?sample(?P<before>)")
_BARE_RATE = _statement(r"(?<![a-z][ _-])(?:rate|frequency|freq)|^\W*(?:hz|sps)|at|@", _HERTZ)
_ANY_HERTZ = re.compile(rf"(?<![\d.]){_NUMBER}[ _]?(?P<after>{_HERTZ})\b(?P<before>)")
_OTHER_FREQUENCY = re.compile(
    r"filter|notch|pass|cut.?off|band|bw|[lh]pf?\b|mains|line|power|heart|pulse|vent\b|atrial|resp|baud|clock|cpu|stim|excit"
    r"|tone|sine|signal|carrier|reson|speed|shaft|motor|range|resolution|\d ?(-|–|to) ?$"
)


class Stated(NamedTuple):
    rate: float
    where: str
    sure: bool
    """False for a frequency that is not called the sampling rate."""


def stated_rates(above: Sequence[str], separator: str = ",", decimal: str = ".") -> list[Stated]:
    """The different rates in the clearest kind of statement that the lines have."""
    texts = [
        (index, re.sub("(?=Sampl)", " ", unicodedata.normalize("NFKC", text[:20_000])).casefold())
        for index, text in _texts(above, separator)
    ]
    thinned = any(re.search(r"decimat|downsampling", text) for _, text in texts)
    for patterns in ((_PERIOD, _PER_SAMPLE, _RATE), (_BARE_RATE,), (_ANY_HERTZ,)):
        found: dict[str, Stated] = {}
        for index, text in texts:
            for pattern in patterns:
                for match in pattern.finditer(text):
                    rate = _rate(match, decimal, separator)
                    if rate is not None and 1e-6 < rate < 1e12:
                        stated = Stated(rate, f"line {index + 1}", pattern is not _ANY_HERTZ and not thinned)
                        found.setdefault(f"{rate:.4g}", stated)
                        if decimal == "," and re.fullmatch(r"\d\d?\.\d00", match["number"]):  # or thousands
                            found.setdefault(f"{1000 * rate:.4g}", stated._replace(rate=1000 * rate))
        if found:
            return list(found.values())
    return []


def rate_in_rows(rows: list[list[str]]) -> tuple[float, Stated] | None:
    """The start time and the rate, where each fills one of the first two rows."""
    values = [{parse_number(cell) or _moment(cell) for cell in row if not is_missing(cell)} for row in rows]
    if len(values) != 2 or any(len(distinct) != 1 for distinct in values):
        return None
    (start,), (rate,) = values
    if start is None or rate is None or not (9e8 < start < 4e9 and 0 < rate <= 1e5):
        return None
    return start, Stated(rate, "the second row, below the start time", True)


def _moment(cell: str) -> float | None:
    date, time = split_stamp(cell.strip(), day_first=True) or (None, None)
    return None if date is None else date + (time or 0.0)


def _texts(above: Sequence[str], separator: str) -> Iterator[tuple[int, str]]:
    """The lines, and "key: value" for a row of keys above a row of values."""
    yield from enumerate(above)
    for index, (keys, values) in enumerate(pairwise(split(line, separator) for line in above)):
        if (len(keys) > 2 or len(keys) == len(values)) and not any(
            parse_number(key) is not None for key in keys
        ):
            for key, value in zip(keys, values, strict=False):
                if value.strip()[:1].isdigit():
                    yield index + 1, f"{key.strip()}: {value.strip()}"


def _rate(match: re.Match[str], decimal: str, separator: str) -> float | None:
    text, unit = match["number"], match["after"] or match["before"] or ""
    if separator == "," and not match["after"]:
        text = text.split(",")[0]
    number = parse_number(text, "." if text.endswith("00") and decimal == "." else "")
    if not number:
        return None
    if match.re in (_PERIOD, _PER_SAMPLE):
        # "Interval: 10" could be in any unit, and "Sample rate: 10" is no period.
        if not unit and (number >= 1 or "rate" in match[0]):
            return None
        if number / TIME_UNITS.get(unit, 1.0) >= 1 and re.match(r"period|\W*ts|sampl[a-z]*.?time", match[0]):
            return None  # the length of the recording
        return float(f"{TIME_UNITS.get(unit, 1.0) / number:.12g}")
    if not unit and re.match(
        rf"[ ,]?({_SECONDS}|bpm|baud|[km]?b(ps|it)|/ ?min|per min|g|dps|mv|%)(?![a-z])",
        match.string[match.end() :],
    ):
        return None
    if not unit and number > 1e6:  # a serial number
        return None
    if match.re is not _RATE:
        clause = re.split(r"[;|]|,\s", match.string[max(0, match.start() - 30) : match.start()])[-1]
        named_after = re.match(
            r" ?(notch|(low|high|band).?pass|[lh]pf?\b|mains|sine)", match.string[match.end() :]
        )
        if _OTHER_FREQUENCY.search(clause) or named_after or (not unit and match[0].startswith(("at", "@"))):
            return None
    return number * _PREFIXES.get(unit[:1], 1)
