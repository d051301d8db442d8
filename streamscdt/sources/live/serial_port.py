"""serial://PORT?baud=N"""

import errno
import os
import threading
from typing import Any

from streamscdt.common.extras import require
from streamscdt.common.text import printable
from streamscdt.errors import InputError
from streamscdt.sources.live.address import Address
from streamscdt.sources.live.inbox import Inbox
from streamscdt.sources.live.transport import POLL_SECONDS, Reconnecting, polls, reason

DEFAULT_BAUD = "115200"


class SerialPort(Reconnecting):
    joins_midway = True

    def __init__(self, address: Address) -> None:
        address.allow(["baud"])
        self._serial = require("serial", "serial", "Listening to a serial port")
        baud = address.options.get("baud", DEFAULT_BAUD)
        if not (baud.isascii() and baud.isdigit() and len(baud) < 10 and int(baud) > 0):
            raise InputError(f"The baud rate is a whole number such as {DEFAULT_BAUD}, not {baud!r}.")
        if not address.place:
            raise InputError(f"Name the port, as in serial:///dev/ttyACM0 or serial://COM3. {_ports()}")
        self._baud, self._path = int(baud), address.place
        if os.name == "posix" and self._path.startswith("dev/"):  # the third slash is easy to miss
            self._path = "/" + self._path
        self.name = printable(self._path)
        self._port: Any = None

    def open(self) -> None:
        try:
            self._port = self._connect()
        except (OSError, ValueError) as error:
            code = getattr(error, "errno", None)
            if code == errno.EACCES:
                cure = "On Linux, join the port's group, which is usually dialout."
            elif code in (errno.EBUSY, errno.EAGAIN):
                cure = "Close the program that holds it, such as a serial monitor."
            else:
                cure = _ports()
            cause = "it is in use" if code == errno.EAGAIN else os.strerror(code) if code else reason(error)
            raise InputError(f"Cannot open the serial port {self.name}: {cause}. {cure}") from None

    def session(self, inbox: Inbox, stopping: threading.Event) -> None:
        port, self._port = self._port or self._connect(), None
        with port:
            self.connected(inbox)
            for timeout in polls(stopping):
                if data := port.read(port.in_waiting or (1 if timeout else 0)):
                    inbox.put(self.name, data)

    def _connect(self) -> Any:
        # Two readers of one port would each get half of the bytes.
        return self._serial.Serial(self._path, self._baud, timeout=POLL_SECONDS, exclusive=True)


def _ports() -> str:
    found = require("serial.tools.list_ports", "serial", "Listing serial ports").comports()
    names = ", ".join(sorted(printable(port.device) for port in found))
    return f"This machine has {names}." if names else "No port was found: is the board plugged in?"
