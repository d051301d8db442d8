"""serial://PORT?baud=N"""

import errno
import os
import re
import sys
import threading
from typing import Any

from streamscdt.common.extras import require
from streamscdt.common.text import printable
from streamscdt.errors import InputError
from streamscdt.sources.live.address import Address
from streamscdt.sources.live.inbox import Inbox
from streamscdt.sources.live.transport import POLL_SECONDS, Reconnecting, polls, reason

DEFAULT_BAUD = "115200"

_CAUSES = {errno.EBUSY: "it is in use", errno.ENOTTY: "it is not a serial port"}
_PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError, NotImplementedError)
if sys.platform != "win32":
    import termios

    _PORT_ERRORS += (termios.error,)  # pyserial lets it through while a board comes or goes


class SerialPort(Reconnecting):
    joins_midway = True
    if_silent = "Check that the board prints its samples, and that this is its port."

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
        except OSError as error:
            cures = {
                errno.EACCES: "On Linux, join the port's group, which is usually dialout.",
                errno.EBUSY: "Close the program that holds it, such as a serial monitor.",
                errno.EINVAL: "Check the baud rate.",
            }
            cure = cures.get(error.errno or 0) or _ports()
            raise InputError(f"Cannot open the serial port {self.name}: {reason(error)}. {cure}") from None

    def session(self, inbox: Inbox, stopping: threading.Event) -> None:
        port, self._port = self._port or self._connect(), None
        try:
            with port:
                self.connected(inbox)
                for timeout in polls(stopping):
                    if data := port.read(port.in_waiting or (1 if timeout else 0)):
                        inbox.put(self.name, data)
        except _PORT_ERRORS:
            raise ConnectionError("the board was unplugged or reset") from None

    def _connect(self) -> Any:
        try:
            # Two readers of one port would each get half of the bytes.
            return self._serial.Serial(self._path, self._baud, timeout=POLL_SECONDS, exclusive=True)
        except _PORT_ERRORS as error:
            code = _code_of(error)
            raise OSError(code, _CAUSES.get(code) or os.strerror(code)) from None


def _code_of(error: BaseException) -> int:
    """The errno behind one of pyserial's errors, which often have none of their own."""
    if isinstance(error, ValueError | NotImplementedError):  # both are raised for a baud rate
        return errno.EINVAL
    # On Windows the cause is only quoted. Access is denied there while another program holds the port.
    if quoted := re.search(r"Error\((\d+), ", str(error)):
        return errno.EBUSY if int(quoted[1]) == errno.EACCES else int(quoted[1])
    for each in (error, error.__context__):
        if each is not None and each.args and isinstance(code := each.args[0], int):
            return errno.EBUSY if code == errno.EAGAIN else code  # EAGAIN: another program has the lock
    return errno.EIO


def _ports() -> str:
    found = require("serial.tools.list_ports", "serial", "Listing serial ports").comports()
    names = ", ".join(sorted(printable(port.device) for port in found))
    return f"This machine has {names}." if names else "No port was found: is the board plugged in?"
