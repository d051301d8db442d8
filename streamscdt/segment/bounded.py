"""What the stages share whose events have a start, an end and a greatest length."""

from typing import ClassVar

from streamscdt.common.arrays import Floats
from streamscdt.common.labels import Label
from streamscdt.errors import InputError
from streamscdt.segment.stage import Segmenter


class BoundedSegmenter(Segmenter):
    """Cuts a labelled span as it is given, unless it lasts over `longest` seconds."""

    _none_found: ClassVar[str]  # said of a labelled moment with no event
    _too_long: ClassVar[str]  # follows "It lasts 9 s, but", and takes `longest`

    def pieces(self, label: Label, rate: float, model_rate: float) -> list[tuple[int, int]]:
        if label.start == label.end:
            raise InputError(self._none_found)
        self._check_length(label.end - label.start)
        return super().pieces(label, rate, model_rate)

    def context(self, samples: Floats, rate: float, anchor: float | None) -> tuple[float, ...]:
        self._check_length((len(samples) - 2) / rate)  # both ends of a label are rounded
        return ()

    def _check_length(self, seconds: float) -> None:
        if seconds > self.longest:
            raise InputError(f"It lasts {seconds:.1f} s, but {self._too_long.format(self.longest)}")
