"""Lines on standard input."""

import os
import select
import sys
import threading

from streamscdt.errors import InputError
from streamscdt.sources.live.inbox import Inbox
from streamscdt.sources.live.transport import READ_BYTES, Transport, polls


class Pipe(Transport):
    name = "stdin"
    patient = True

    def open(self) -> None:
        try:
            self._descriptor = sys.stdin.fileno()
        except (AttributeError, OSError, ValueError):
            raise InputError("There is no standard input to read. Pipe the samples in.") from None

    def run(self, inbox: Inbox, stopping: threading.Event) -> None:
        for timeout in polls(stopping):
            # Windows cannot poll a pipe. There the thread stays in `read`, and the listener leaves it.
            if os.name == "nt" or select.select([self._descriptor], [], [], timeout)[0]:
                data = os.read(self._descriptor, READ_BYTES)
                if not data:
                    if not stopping.is_set():  # Ctrl-C may have ended the writer in mid-line
                        inbox.put(self.name, b"\n")
                    return
                inbox.put(self.name, data)
