"""Working out from a stream's first lines how it writes its samples."""

from collections import Counter
from collections.abc import Collection, Hashable, Sequence

from streamscdt.sources.live import limits
from streamscdt.sources.live.json_layout import Json, fields
from streamscdt.sources.live.layouts import (
    TEXT,
    Cells,
    Delimited,
    Layout,
    Pairs,
    cells_in,
    cells_of,
    pairs,
)
from streamscdt.sources.text.banner import stated_rates
from streamscdt.sources.text.names import is_unit
from streamscdt.sources.text.numbers import parse_sample

ENOUGH_LINES = 256
"""With this many agreeing lines, the layout is settled without waiting."""
MOST_LINES = 4096
"""Lines that are kept while too few agree. Beyond it the older half is dropped."""


class Opening:
    """Holds lines until most of them agree. What came before those is a banner, a header or a cut line."""

    def __init__(self, joins_midway: bool) -> None:
        self._joins_midway = joins_midway
        self._lines: list[bytes] = []
        self._shapes: list[Hashable] = []
        self._votes: Counter[Hashable] = Counter()
        self._bytes = 0
        self._rest: list[bytes] = []  # came after there was enough to judge by
        self.last_line = b""

    def add(self, lines: bytes) -> None:
        place = 0
        while place < len(lines) and not self.full:
            end = lines.index(b"\n", place)
            if (line := lines[place:end]).strip():
                self._add(line)
            place = end + 1
        if place < len(lines):
            self._rest.append(lines[place:])

    @property
    def full(self) -> bool:
        agreeing = self.agreeing
        return agreeing >= ENOUGH_LINES or (agreeing >= 8 and self._bytes > 2 * limits.LINE_BYTES)

    @property
    def agreeing(self) -> int:
        return max(self._votes.values(), default=0)

    @property
    def wordy(self) -> bool:
        """Whether the lines hold words too, as a board's messages do while it starts."""
        shape = self._shape()
        return isinstance(shape, Cells) and TEXT in shape.kinds

    def lines(self) -> list[bytes]:
        return [*self._lines, *b"".join(self._rest).splitlines()]

    def read(self, known: Collection[str]) -> tuple[Layout, bytes, float | None]:
        """The layout, the lines from the first sample on, and the rate that a banner tells."""
        shape = self._shape()
        first = self._shapes.index(shape)
        layout: Layout
        if isinstance(shape, Cells):
            layout = Delimited(shape, *self._header(self._lines[:first], shape))
        elif isinstance(shape, frozenset):
            agreeing = (line for line, its in zip(self._lines, self._shapes, strict=True) if its == shape)
            layout = Json([fields(line) or {} for line in agreeing], known)
        else:
            assert isinstance(shape, tuple)
            layout = Pairs(shape)
        while first and self._shapes[first - 1] and layout.fits(self._lines[first - 1]):
            first -= 1
        rates = _rates_in(self._lines[:first])
        if first == 0 and self._joins_midway and not isinstance(layout, Json):
            first = 1  # it may be cut, and "23,4,5" does not show that it was "123,4,5"
        lines = b"".join([*(line + b"\n" for line in self._lines[first:]), *self._rest])
        return layout, lines, rates.pop() if len(rates) == 1 else None

    def _shape(self) -> Hashable:
        # In a tie the later shape wins: the first line may be cut.
        return max(reversed(self._votes), key=self._votes.__getitem__)

    def _add(self, line: bytes) -> None:
        shape = _shape_of(line)
        self.last_line = line
        self._lines.append(line)
        self._shapes.append(shape)
        self._bytes += len(line)
        if shape:
            self._votes[shape] += 1
        if len(self._lines) > MOST_LINES or self._bytes > 16 * limits.LINE_BYTES:
            half = len(self._lines) // 2
            del self._lines[:half], self._shapes[:half]
            self._votes = Counter(filter(None, self._shapes))
            self._bytes = sum(map(len, self._lines))

    def _header(self, banner: Sequence[bytes], shape: Cells) -> tuple[bytes, list[str]]:
        if len(shape.kinds) == 1:  # any word would pass for the header of one column
            banner = [line for line in banner if not line.startswith(b"#")]
            if self._joins_midway or len(banner) != 1:
                return b"", []
        found = []
        for line in banner[-2:]:
            names = cells_in(line.lstrip(b"# "), shape.separator)
            if len(names) == len(shape.kinds) + 1 and not names[-1]:
                names.pop()
            words = sum(parse_sample(name) is None for name in names)
            if len(names) == len(shape.kinds) and 2 * words > len(names) - 1 and not _rates_in([line]):
                found.append((line, names))
        if len(found) == 2 and all(not name or is_unit(name) for name in found[1][1]):
            found.pop()
        return found[-1] if found else (b"", [])


def _shape_of(line: bytes) -> Hashable:
    start = line.lstrip()[:1]
    if start == b"#":
        return None
    if start in b"{[" and (message := fields(line)):
        return frozenset(message)
    if (b":" in line or b"=" in line) and (found := pairs(line)):
        return tuple(found)
    return None if start == b"{" else cells_of(line)


def _rates_in(banner: Sequence[bytes]) -> set[float]:
    lines = [line[:1000].decode(errors="replace") for line in banner[-200:]]
    return {stated.rate for stated in stated_rates(lines) if stated.sure}
