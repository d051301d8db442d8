"""Working out from a stream's first lines how it writes its samples."""

from collections import Counter
from collections.abc import Collection, Hashable, Sequence

from streamscdt.sources.live import limits
from streamscdt.sources.live.json_layout import Json, fields
from streamscdt.sources.live.layouts import TEXT, Cells, Delimited, Layout, cells_of, text_of
from streamscdt.sources.text.banner import stated_rates
from streamscdt.sources.text.cells import is_comment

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
        return isinstance(shape, Cells) and (TEXT, "") in zip(shape.kinds, shape.keys, strict=True)

    def lines(self) -> list[bytes]:
        return [*self._lines, *b"".join(self._rest).splitlines()]

    def read(self, known: Collection[str]) -> tuple[Layout, bytes, float | None]:
        """The layout, the lines from the first sample on, and the rate that a banner tells."""
        shape = self._shape()
        first = self._shapes.index(shape)
        agreeing = [line for line, its in zip(self._lines, self._shapes, strict=True) if its == shape]
        layout: Layout
        if isinstance(shape, Cells):
            # On a serial port, any word of a board's messages would pass for the header of one column.
            nameless = self._joins_midway and len(shape.kinds) == 1
            layout = Delimited(shape, agreeing, [] if nameless else self._lines[:first][-10:])
        else:
            layout = Json([fields(line) or {} for line in agreeing], known)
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


def _shape_of(line: bytes) -> Hashable:
    start = line.lstrip()[:1]
    if start in b"{[" and (message := fields(line)):
        return frozenset(message)
    return None if start == b"{" or is_comment(text_of(line)) else cells_of(line)


def _rates_in(banner: Sequence[bytes]) -> set[float]:
    lines = [line[:1000].decode(errors="replace") for line in banner[-200:]]
    return {stated.rate for stated in stated_rates(lines) if stated.sure}
