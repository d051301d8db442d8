"""What a model derives from its stored examples, in order to name events."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from streamscdt import presets
from streamscdt.classify.namer import Namer
from streamscdt.common.arrays import Ints
from streamscdt.common.labels import BACKGROUND
from streamscdt.common.segments import pack
from streamscdt.model.scale import Scale, measure_scale
from streamscdt.model.schema import Record, Settings

_APPEND_BLOCK = 2048  # examples embedded at a time, to bound memory
_MAX_FITTED = 4096


def fitted_count(examples: int) -> int:
    """How many of the first examples give the statistics.

    It follows from the count alone, so a reopened model answers as it did before. It rises in steps
    of an eighth or less, so a refit costs a constant amount an example.
    """
    if examples >= _MAX_FITTED:
        return 1 << (examples.bit_length() - 1)
    step = 1 << max(examples.bit_length() - 4, 0) if examples > 64 else 1
    return examples // step * step


class FittedModel:
    """Only ever grows, so that streams may read it while it does. Any other change builds a new one."""

    def __init__(self, settings: Settings, records: Sequence[Record], revision: tuple[int, int]) -> None:
        self.ids: list[int] = []
        self.labels = [BACKGROUND]  # by class
        self.namer: Namer | None = None
        self.scale: Scale | None = None
        self._classes = {BACKGROUND: 0}
        fitted = records[: fitted_count(len(records))]
        if fitted:
            cuts, classes = pack([record.cut for record in fitted]), self._enrol(fitted)
            self.namer = presets.load(settings.preset).namer(cuts, classes, settings.method, settings.rate)
            self.scale = measure_scale([record.cut for record in fitted if record.label != BACKGROUND])
        self.extend(records[len(fitted) :], revision)

    def can_take(self, more: int) -> bool:
        """Whether so many more examples leave the statistics as they are."""
        return fitted_count(len(self.ids) + more) == fitted_count(len(self.ids))

    def extend(self, records: Sequence[Record], revision: tuple[int, int]) -> None:
        for first in range(0, len(records), _APPEND_BLOCK):
            block = records[first : first + _APPEND_BLOCK]
            cast(Namer, self.namer).append(pack([record.cut for record in block]), self._enrol(block))
        self.revision = revision

    def _enrol(self, records: Sequence[Record]) -> Ints:
        for record in records:
            self.ids.append(cast(int, record.id))
            if record.label not in self._classes:
                self._classes[record.label] = len(self.labels)
                self.labels.append(record.label)
        return np.array([self._classes[record.label] for record in records], np.int64)
