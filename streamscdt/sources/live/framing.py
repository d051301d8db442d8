"""From bytes as they arrive to whole lines."""

import codecs
import re

from streamscdt.sources.live import limits

TOO_LONG = b"\x00(too long)\n"
"""Stands in for a line past the limit, so that it counts as one garbled line."""

_INDENTED_JSON = re.compile(rb"\s*[\[{](\r?\n|[^\n]*[,\[{]\r?\n)")


class Framer:
    """Its results are empty or end in a line feed, and hold no carriage return."""

    def __init__(self) -> None:
        self._start = bytearray()  # of a line whose end has not come
        self._skipping = False

    def message(self, data: bytes) -> bytes:
        if len(data) > limits.LINE_BYTES:
            return TOO_LONG
        data = data.rstrip(b"\0")  # C programs often send a string's terminator
        if _INDENTED_JSON.match(data):
            data = b" ".join(data.splitlines())
        data = _plain(data)
        return data if not data or data.endswith(b"\n") else data + b"\n"

    def stretch(self, data: bytes) -> bytes:
        """Take more of a byte stream: at most LINE_BYTES at a time."""
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        lines = b""
        if end:
            lines = _plain(bytes(self._start) + data[:end])
            first = lines.index(b"\n")
            if self._skipping or first > limits.LINE_BYTES:
                lines = (b"" if self._skipping else TOO_LONG) + lines[first + 1 :]
            self.reset()
        if not self._skipping:
            self._start += data[end:]
            if len(self._start) > limits.LINE_BYTES:
                self.reset(skip=True)
                lines += TOO_LONG
        return lines

    def reset(self, skip: bool = False) -> None:
        """Drop the unfinished line. With `skip`, drop what is still to come of it too."""
        self._start.clear()
        self._skipping = skip


def _plain(data: bytes) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removeprefix(codecs.BOM_UTF8)
