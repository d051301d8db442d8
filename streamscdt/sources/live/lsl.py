"""lsl://NAME"""

import math
import threading
import time
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.extras import require
from streamscdt.common.text import counted, printable
from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.sources.channels import tidy_names
from streamscdt.sources.live.address import Address
from streamscdt.sources.live.inbox import Chunk, Inbox
from streamscdt.sources.live.timeline import Piece
from streamscdt.sources.live.transport import CONNECT_SECONDS, Reconnecting, polls

RESOLVE_SECONDS = 2.0
"""How long one search for the stream lasts. It is repeated until the stream is found."""
JITTER_SECONDS = 0.25
"""Uneven stamps may stay this late without a loss. It is under half a Polar H10's packet of 0.56 s."""
CATCH_UP_SECONDS = 1.5
"""How long samples whose stamps are later than that wait for the next ones to catch up: over two packets."""
PULL_SAMPLES = 1024
"""pylsl's own default for a pull."""


class Lsl(Reconnecting):
    if_silent = "Check that the outlet's device is on."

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
        gaps = Gaps(rate)

        def pass_on(pieces: list[Piece]) -> None:
            for piece in pieces:
                if isinstance(piece, int):
                    inbox.tell(self.name, None, f"The stamps show a hole of {counted(piece, 'sample')}.")
                    inbox.skip(self.name, piece)
                else:
                    inbox.put(self.name, Chunk(self.name, rate, names, piece))

        try:
            for timeout in polls(stopping):
                # A pull waits until it is full, so wait for one sample and then take what came with it.
                for wait, most in ((timeout, 1), (0.0, PULL_SAMPLES)):
                    rows, stamps = inlet.pull_chunk(wait, most)
                    if stamps:
                        gaps.add(np.array(rows, np.float64), np.array(stamps))
                pass_on(gaps.release(time.monotonic()))
        finally:
            pass_on(gaps.release(math.inf))


class Gaps:
    """Finds the holes in an LSL stream. LSL keeps the order, so the stamps need to show nothing else.

    Many outlets stamp samples as they send them, in packets, so a gap between stamps proves nothing. A
    sample's lag is its stamp less the time that its place in the stream gives it. After a delay the lag
    falls back as the samples catch up. After a loss it stays higher, by the length of the hole.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._rows: list[Floats] = []
        self._lags = np.empty(0)  # of those rows, in samples
        self._past = np.empty(0)  # the lags of the rows given out last
        self._count = 0
        self._even = True
        self._deadline = math.inf

    def add(self, rows: Floats, stamps: Floats) -> None:
        lags = stamps * self._rate - np.arange(self._count, self._count + len(rows))
        self._count += len(rows)
        self._rows.append(rows)
        self._lags = np.concatenate([self._lags, lags])
        rises = np.diff(self._lags, prepend=self._past[-1:])
        self._even &= bool(((np.abs(rises - np.round(rises)) < 0.01) & (rises > -0.5)).all())

    def release(self, now: float) -> list[Piece]:
        """The rows and holes that are settled. At the end, `now` is infinite."""
        pieces: list[Piece] = []
        while len(self._lags):
            # Stamps that have kept to an exact grid come from the device's clock, and show every lost sample.
            exact = self._even & (
                len(self._past) + np.arange(len(self._lags)) > CATCH_UP_SECONDS * self._rate
            )
            allowed = np.where(exact, 0.5, max(0.5, JITTER_SECONDS * self._rate))
            floor = self._past.min(initial=math.inf)
            # The least lag from each row on. Where even that is too high, the samples have not caught up.
            least = np.minimum.accumulate(self._lags[::-1])[::-1]
            floors = np.minimum.accumulate(np.concatenate([[floor], self._lags[:-1]]))
            rises = np.diff(self._lags, prepend=self._past[-1:] if len(self._past) else self._lags[:1])
            suspects = np.flatnonzero((least - floors > allowed) & (rises > 0.5))
            settled = int(suspects[0]) if len(suspects) else len(self._lags)
            if settled:
                pieces.append(self._take(settled))
                continue
            self._deadline = min(self._deadline, now + CATCH_UP_SECONDS)
            if not exact[0] and now < self._deadline:
                break
            missing = round(least[0] - floor)
            pieces.append(missing)
            self._past = self._past + (least[0] - floor)
            pieces.append(self._take(1))
        return pieces

    def _take(self, count: int) -> Floats:
        rows = np.concatenate(self._rows)
        recent = max(2, round(2 * CATCH_UP_SECONDS * self._rate))
        self._past = np.concatenate([self._past, self._lags[:count]])[-recent:]
        self._rows, self._lags, self._deadline = [rows[count:]], self._lags[count:], math.inf
        return rows[:count]


def _names(info: Any) -> list[str]:
    # Not get_channel_labels: it prints on standard output, where the events go.
    labels, channel = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        labels.append(channel.child_value("label"))
        channel = channel.next_sibling()
    return tidy_names(labels)
