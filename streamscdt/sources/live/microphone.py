"""mic:// and mic://NAME"""

import re
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np

from streamscdt.common.checks import is_remix
from streamscdt.common.extras import require
from streamscdt.common.text import counted, printable
from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.sources.channels import placeholders
from streamscdt.sources.live.address import Address
from streamscdt.sources.live.columns import Request
from streamscdt.sources.live.inbox import Chunk, Inbox
from streamscdt.sources.live.transport import POLL_SECONDS, Reconnecting

BLOCK_SECONDS = 0.02
"""Short beside any sound that is named, and long enough that the work on each block does not count."""
STALL_SECONDS = 5.0
"""A device that gives nothing for this long is taken to be unplugged. PulseAudio can take 2 s to start."""
_CARD_NUMBER = re.compile(r" \(hw:\d+")  # ALSA puts it in a name, and it can change with each plugging
_recording: set["Microphone"] = set()


class Microphone(Reconnecting):
    """Records at the rate that was asked for, else at the model's if the device can, else at its own."""

    def __init__(self, address: Address, request: Request) -> None:
        address.allow([])
        try:
            self._audio = require("sounddevice", "mic", "Listening to a microphone")
        except OSError:
            raise StreamSCDTError(
                "sounddevice cannot load PortAudio. Install it: on Debian, apt install libportaudio2."
            ) from None
        self._wanted, self._request = address.place, request
        self.name = f"mic://{printable(address.place)}"

    def open(self) -> None:
        device = self._find()
        self._device, most = device["index"], device["max_input_channels"]
        self._identity, request = _identity(device), self._request
        positions = [int(item) for item in request.channels or () if str(item).isdecimal()]
        self._channels = max(positions) + 1 if positions else len(request.expected) or 1
        if not request.channels and most == 1 and is_remix(most, self._channels, request.signal):
            self._channels = 1
        if self._channels > most:
            raise InputError(f"{self.name} has {counted(most, 'channel')}, but {self._channels} are needed.")
        own = device["default_samplerate"]
        if request.rate and not self._can_record(request.rate):
            raise InputError(
                f"{self.name} cannot record at {request.rate:g} Hz, or is in use. Its own rate is {own:g} Hz."
            )
        self._rate = float(request.rate or own)
        if not request.rate and request.model_rate and self._can_record(request.model_rate):
            self._rate = request.model_rate

    def session(self, inbox: Inbox, stopping: threading.Event) -> None:
        try:
            if self.connections:
                self._find_again()
            self._inbox, self._heard = inbox, time.monotonic()
            _recording.add(self)
            with self._audio.InputStream(
                self._rate,
                blocksize=max(1, round(BLOCK_SECONDS * self._rate)),
                device=self._device,
                channels=self._channels,
                dtype="float32",
                latency="high",
                callback=self._take,
            ) as stream:
                self.connected(inbox)
                while not stopping.wait(POLL_SECONDS):
                    if not stream.active or time.monotonic() - self._heard > STALL_SECONDS:
                        raise ConnectionError("the microphone has stopped")
        except self._audio.PortAudioError as error:
            if self.connections:
                raise ConnectionError(error.args[0]) from None
            raise InputError(
                f"Cannot record from {self.name}: {error.args[0]}. Close the program that holds it."
            ) from None
        finally:
            _recording.discard(self)

    def _find_again(self) -> None:
        """PortAudio lists the devices only when it starts, and the old number may now be another device's."""
        if not _recording:  # restarting it would close the other microphones of this process
            with suppress(self._audio.PortAudioError):  # the last restart may have failed halfway
                self._audio._terminate()
            self._audio._initialize()
        numbers = [one["index"] for one in self._audio.query_devices() if _identity(one) == self._identity]
        if not numbers:
            raise ConnectionError("the microphone is not plugged in")
        self._device = self._device if self._device in numbers else numbers[0]

    def _take(self, block: Any, rows: int, _times: Any, status: Any) -> None:
        """Runs in PortAudio's thread."""
        now = time.monotonic()
        if status.input_overflow:  # PortAudio does not say how much it dropped, so the time away is used
            self._inbox.skip(self.name, max(1, round((now - self._heard) * self._rate) - rows))
            self._inbox.tell(self.name, None, "Overrun: the sound system dropped samples.")
        self._heard = now
        names = placeholders(self._channels)
        self._inbox.put(self.name, Chunk(self.name, self._rate, names, block.astype(np.float64)))

    def _can_record(self, rate: float) -> bool:
        try:
            self._audio.check_input_settings(self._device, self._channels, "float32", samplerate=rate)
        except self._audio.PortAudioError:
            return False
        return True

    def _find(self) -> dict[str, Any]:
        """The device with this number or name, or with these letters in its name."""
        inputs = [device for device in self._audio.query_devices() if device["max_input_channels"]]
        if not inputs:
            raise InputError("No microphone was found. Plug one in, and allow this program to use it.")
        wanted = self._wanted.casefold() or str(self._audio.default.device[0])
        found = [device for device in inputs if wanted in (str(device["index"]), device["name"].casefold())]
        if not found and not wanted.isdecimal():
            found = [device for device in inputs if wanted in device["name"].casefold()]
        # Windows lists a device once for each of its sound systems.
        found = [device for device in found if device["hostapi"] == found[0]["hostapi"]]
        if len(found) == 1:
            return dict(found[0])
        problem = "Several microphones match" if found else "No microphone matches"
        listing = ", ".join(f"{device['index']} ({printable(device['name'])})" for device in found or inputs)
        raise InputError(f"{problem} {self.name}. After mic://, give a number or a name: {listing}.")


def _identity(device: dict[str, Any]) -> tuple[str, int, bool]:
    return _CARD_NUMBER.sub("", device["name"]), device["hostapi"], device["max_input_channels"] > 0
