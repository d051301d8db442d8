"""A recording for a model: its channels, or for a model of sound, mono as stereo and stereo as mono."""

import copy
from collections.abc import Iterator, Sequence

from streamscdt.common.arrays import Floats
from streamscdt.common.checks import is_remix, remixed
from streamscdt.sources.channels import placeholders
from streamscdt.sources.recording import Recording
from streamscdt.sources.source import Column, Source


def for_model(recording: Recording, channels: Sequence[str], signal: str | None) -> Recording:
    """Channels with names of their own may be other sensors, so they are chosen and never mixed."""
    count = len(recording.channels)
    if not is_remix(count, len(channels), signal) or (
        count > 1 and recording.channels != placeholders(count)
    ):
        return recording.select(channels)
    mixed = copy.copy(recording)
    mixed._source, mixed._spare = _Remixed(recording._source, recording._columns, channels), []
    mixed._use(list(range(len(channels))))
    return mixed


class _Remixed(Source):
    def __init__(self, source: Source, columns: Sequence[int], names: Sequence[str]) -> None:
        super().__init__(source.kind, [Column(name) for name in names])
        self._source, self._columns, delay = source, columns, source.delay(columns)
        self._rate, self._length = source.rate(columns), source.length(columns)
        self.origin = None if source.origin is None else source.origin + delay
        self.ticks, self.started, self.ranges = source.ticks, source.time_at(delay), source.ranges

    def blocks(self, columns: Sequence[int], first: int, stop: int) -> Iterator[Floats]:
        return (remixed(block, len(columns)) for block in self._source.blocks(self._columns, first, stop))

    def samples_a_frame(self, columns: Sequence[int]) -> int:
        return self._source.samples_a_frame(self._columns)

    def takes(self) -> list[tuple[int, int]]:
        return self._source.takes()
