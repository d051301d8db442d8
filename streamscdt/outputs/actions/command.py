"""The target of --exec: a command of the user's, which gets the event in its environment."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

from streamscdt.common.text import printable
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.outputs.actions.target import RefusedError, Target
from streamscdt.outputs.formats import as_dict

LONGEST_SECONDS = 60.0  # a command that hangs must not hold up every later event, and the end of input
_STANDARD_ERROR = 2


class Command(Target):
    """It is never run twice for an event, since a failed run may have done half of its work."""

    name = "--exec"

    def __init__(self, command: str) -> None:
        if not command.strip():
            raise InputError("--exec needs a command.")
        self._command = command
        self._process: subprocess.Popen[bytes] | None = None

    def deliver(self, event: Event) -> None:
        fields = {
            f"STREAMSCDT_{name.upper()}": "" if value is None else printable(str(value))
            for name, value in as_dict(event).items()
        }
        try:
            self._process = subprocess.Popen(
                self._command,
                # cmd.exe would paste a %VARIABLE% into the line before parsing it. A POSIX shell does not.
                shell=sys.platform != "win32",
                env=os.environ | fields,
                stdin=subprocess.DEVNULL,  # ours may carry the samples
                stdout=_STANDARD_ERROR,  # ours carries the events
                start_new_session=True,  # the Ctrl-C that ends the input lets the command finish
            )
        except OSError as error:
            raise RefusedError(f"the command cannot start: {error.strerror}") from None
        try:
            status = self._process.wait(LONGEST_SECONDS)
        except subprocess.TimeoutExpired:
            self.close()
            raise RefusedError(f"the command was stopped after {LONGEST_SECONDS:g} s") from None
        if status:
            raise RefusedError(f"the command ended with status {status}")

    def close(self) -> None:
        if (process := self._process) is not None and process.poll() is None:
            with suppress(OSError):
                if sys.platform == "win32":
                    process.kill()
                else:
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()
