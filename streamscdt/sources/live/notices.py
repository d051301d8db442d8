"""Reporting trouble without flooding the terminal."""

import re
import time
from collections.abc import Callable

from streamscdt.sources.live import limits

QUIET_SECONDS = 5.0
_PARTICULARS = re.compile(r"[\d.,]+|s\b")


class Notices:
    """Passes on a stream's first notice of a kind at once, and sums up those that follow it closely."""

    def __init__(self, deliver: Callable[[str, str], None]) -> None:
        self._deliver = deliver
        # By stream and kind, oldest first: when the quiet ends, how many came in it, and the last of them.
        self._quiet: dict[tuple[str, str], tuple[float, int, str]] = {}

    def __call__(self, source: str, message: str) -> None:
        key = source, _PARTICULARS.sub("", message[:80])[:20]
        if key not in self._quiet and len(self._quiet) >= 4 * limits.STREAMS:
            key = "(other streams)", ""
        if key in self._quiet:
            until, count, _ = self._quiet[key]
            self._quiet[key] = until, count + 1, message
        else:
            self._quiet[key] = time.monotonic() + QUIET_SECONDS, 0, message
            self._deliver(source, message)

    def sum_up(self, final: bool = False) -> None:
        now = time.monotonic()
        while self._quiet:
            key, (until, count, message) = next(iter(self._quiet.items()))
            if until > now and not final:
                return
            del self._quiet[key]
            if count:
                if not final:
                    self._quiet[key] = now + QUIET_SECONDS, 0, message
                self._deliver(key[0], message + (f" (And {count - 1:,} more like it.)" if count > 1 else ""))
