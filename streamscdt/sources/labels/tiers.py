"""Labels in tiers: Praat's TextGrid, and ELAN's own files and its tab-delimited export."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

from streamscdt.errors import InputError, warn
from streamscdt.sources.channels import listed
from streamscdt.sources.labels.layout import is_remark
from streamscdt.sources.labels.placing import Entry
from streamscdt.sources.text.cells import parse_number, split
from streamscdt.sources.text.stamps import parse_stamp

# Praat reads only quoted texts and free-standing numbers. All else, and what follows a "!", is a comment.
_PRAAT_TOKEN = re.compile(r'"((?:[^"]|"")*)"|!.*|(?<!\S)([-+]?\d[-+.eE\d]*)')

Annotation = tuple[str, Entry]
"""The name of a tier, and one of its labels."""


def read_tiers(lines: list[str], file: str) -> list[Entry] | None:
    """None if the lines are in none of these formats."""
    head = "\n".join(line[:500] for line in lines[:5])
    try:
        if "ooTextFile" in head and '"TextGrid"' in head:
            annotations = list(_textgrid("\n".join(lines)))
        elif "<ANNOTATION_DOCUMENT" in head:
            annotations = list(_eaf("\n".join(lines)))
        elif not (annotations := _elan_export(lines, file)):
            return None
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, ElementTree.ParseError):
        raise InputError(f"{file} is a damaged or cut file of Praat or ELAN. Save it again.") from None
    tiers = defaultdict(list)
    for tier, entry in annotations:
        if entry.name.strip():  # an interval without text is a gap between labels
            tiers[tier].append(entry._replace(name=" ".join(entry.name.split())))
    entries: list[Entry] = []
    passed = []
    for tier, own in tiers.items():
        if 2 * _covered(own, entries) > len(own):
            passed.append(tier)
        else:
            entries = sorted(entries + own)
    if passed:
        warn(
            f"{file}: the tiers {listed(passed)} are passed over, since they label the same times as an "
            "earlier tier. To learn from one of them, export it alone."
        )
    return entries


def _covered(entries: list[Entry], earlier: list[Entry]) -> int:
    """How many of the entries have their middle inside one of the `earlier` ones, which are sorted."""
    middles = [(entry.start + entry.end) / 2 for entry in entries]
    places = [bisect_left(earlier, middle, key=lambda entry: entry.start) for middle in middles]
    return sum(at > 0 and middle < earlier[at - 1].end for at, middle in zip(places, middles, strict=True))


def _textgrid(text: str) -> Iterator[Annotation]:
    """The long and the short text format hold the same tokens."""
    tokens = [found[found.lastindex] for found in _PRAAT_TOKEN.finditer(text) if found.lastindex]
    take = tokens[:3:-1].pop  # from the fifth on: after the file's type, its class, start and end
    for _ in range(int(take())):
        kind, tier, _, _, count = (take() for _ in range(5))
        for number in range(1, int(count) + 1):
            start = float(take())
            end = float(take()) if kind == "IntervalTier" else start
            yield tier, Entry(start, end, take().replace('""', '"'), f"item {number} of tier {tier!r}")


def _eaf(text: str) -> Iterator[Annotation]:
    """Annotations that only refer to others, or whose times ELAN has not fixed, are no labels."""
    root = ElementTree.fromstring(text)
    slots = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    media = root.find("HEADER/MEDIA_DESCRIPTOR")
    origin = 0 if media is None else int(media.get("TIME_ORIGIN", 0))
    for tier in root.iter("TIER"):
        for each in tier.iter("ALIGNABLE_ANNOTATION"):
            first, last = (slots[each.get(f"TIME_SLOT_REF{number}")] for number in (1, 2))
            if first and last:
                start, end = ((origin + int(milliseconds)) / 1000 for milliseconds in (first, last))
                name = each.findtext("ANNOTATION_VALUE", "")
                place = f"annotation {each.get('ANNOTATION_ID')!r}"
                yield tier.get("TIER_ID", ""), Entry(start, end, name, place)


def _elan_export(lines: list[str], file: str) -> list[Annotation]:
    """Rows of tier, participant, start, end, duration and annotation, without a header.

    The participant or the duration may be left out. Each time comes in one to three spellings side by side,
    of which whole numbers are milliseconds.
    """
    rows = {number: split(line, "\t") for number, line in enumerate(lines, 1) if not is_remark(line)}
    rows = {number: cells for number, cells in rows.items() if len(cells) > 1}
    times = [list(map(_time, cells)) for cells in rows.values()]
    timed = [[len(row) > 4 and min(row[at : at + 2]) >= 0 for row in times] for at in (0, 1, 2)]
    first = next((at for at in (0, 1, 2) if 2 * sum(timed[at]) > len(rows)), 0)
    if not first or not timed[first][0]:  # a table with a header is read by its names
        return []
    if not all(timed[first]):
        raise InputError(f"{file}, line {list(rows)[timed[first].index(False)]} lacks its start or its end.")
    alike = [all(_same(row[first], row[first + step]) for row in times) for step in (1, 2)]
    spellings = 1 + [*alike, False].index(False)
    end, after = first + spellings, first + 2 * spellings
    if not all(len(row) > after and row[end] >= 0 for row in times):
        return []
    if all(len(row) > after + spellings and abs(row[end] - row[first] - row[after]) < 0.002 for row in times):
        after += spellings
    elif first == 1:
        return []
    unit = 1e-3 if all(cells[at].isdigit() for cells in rows.values() for at in (first, end)) else 1.0
    return [
        (cells[0], Entry(row[first] * unit, row[end] * unit, cells[after], f"line {number}"))
        for (number, cells), row in zip(rows.items(), times, strict=True)
    ]


def _time(cell: str) -> float:
    """-1 if the cell holds none."""
    time = parse_stamp(cell) if ":" in cell else parse_number(cell)
    return -1.0 if time is None else time


def _same(seconds: float, other: float) -> bool:
    return min(abs(seconds - other), abs(seconds - other / 1000)) < 1e-4
