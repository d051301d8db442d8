"""lsl://NAME"""

import math
import threading
import time
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.extras import require
from streamscdt.common.text import printable
from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.sources.channels import tidy_names
from streamscdt.sources.live.address import Address
from streamscdt.sources.live.inbox import Chunk, Inbox
from streamscdt.sources.live.transport import CONNECT_SECONDS, Reconnecting, polls

RESOLVE_SECONDS = 2.0
JITTER_SECONDS = 0.25
"""Outlets often stamp samples as they send them, so a shorter gap in uneven stamps is taken for a delay."""
PULL_SAMPLES = 1024


class Lsl(Reconnecting):
    def __init__(self, address: Address) -> None:
        address.allow([])
        if not address.place or ("'" in address.place and '"' in address.place):
            raise InputError(
                "After lsl:// comes the name of a stream, with at most one kind of quotes in it."
            )
        self._wanted, self.name = address.place, printable(address.place)
        try:
            self._lsl = require("pylsl", "lsl", "Listening to LSL")
        except RuntimeError as error:
            raise StreamSCDTError(
                "pylsl cannot load liblsl. Install that library, and name its file in PYLSL_LIB."
            ) from error

    def session(self, inbox: Inbox, stopping: threading.Event) -> None:
        quote = '"' if "'" in self._wanted else "'"
        found = self._lsl.resolve_bypred(f"name={quote}{self._wanted}{quote}", 1, RESOLVE_SECONDS)
        if not found:
            raise ConnectionError("no LSL stream has this name")
        if found[0].channel_format() == self._lsl.cf_string:
            raise InputError(f"The LSL stream {self.name} holds text, not samples. Name a stream of numbers.")
        # liblsl's own recovery would hide the loss.
        inlet = self._lsl.StreamInlet(found[0], recover=False)
        try:
            self._pull(inlet, inbox, stopping)
        except (self._lsl.util.LostError, self._lsl.util.TimeoutError):
            raise ConnectionError("the outlet has gone") from None
        finally:
            inlet.close_stream()

    def _pull(self, inlet: Any, inbox: Inbox, stopping: threading.Event) -> None:
        info = inlet.info(CONNECT_SECONDS)
        rate, names = info.nominal_srate(), _names(info)
        inlet.open_stream(CONNECT_SECONDS)
        self.connected(inbox)
        gaps = _Gaps(rate)
        for timeout in polls(stopping):
            # A pull waits until it is full, so wait for one sample and then take what came with it.
            rows, stamps = inlet.pull_chunk(timeout, 1)
            if not stamps:
                continue
            try:
                more, later = inlet.pull_chunk(0.0, PULL_SAMPLES)
                rows, stamps = rows + more, stamps + later
            finally:
                samples, first = np.array(rows, np.float64), 0
                for row, missing in gaps.find(np.array(stamps)):
                    inbox.put(self.name, Chunk(self.name, rate, names, samples[first:row]))
                    inbox.skip(self.name, missing)
                    first = row
                inbox.put(self.name, Chunk(self.name, rate, names, samples[first:]))


class _Gaps:
    """LSL keeps the order, so its stamps only have to reveal holes."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._last = math.nan
        self._even = True
        self._trusted_from = time.monotonic() + 1.0

    def find(self, stamps: Floats) -> list[tuple[int, int]]:
        """Each row that follows a hole, and the number of samples that are missing there."""
        missing = np.diff(stamps, prepend=self._last) * self._rate - 1
        self._last = stamps[-1]
        if not self._rate:
            return []
        self._even &= not (np.abs(missing - np.round(missing)) > 0.01).any()
        exact = self._even and time.monotonic() > self._trusted_from
        least = 0.5 if exact else max(0.5, JITTER_SECONDS * self._rate)
        return [(row, round(missing[row])) for row in np.flatnonzero(missing > least).tolist()]


def _names(info: Any) -> list[str]:
    # Not get_channel_labels: it prints on standard output, where the events go.
    labels, channel = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        labels.append(channel.child_value("label"))
        channel = channel.next_sibling()
    return tidy_names(labels)
