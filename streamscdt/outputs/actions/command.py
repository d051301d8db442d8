"""The target of --exec: a command of the user's, which gets the event in its environment."""

import os
import select
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from streamscdt.common.text import printable
from streamscdt.errors import InputError
from streamscdt.event import Event
from streamscdt.outputs.actions.outbox import RefusedError, Target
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
        output = _STANDARD_ERROR if _has_reader(_STANDARD_ERROR) else subprocess.DEVNULL
        try:
            self._process = subprocess.Popen(
                self._command,
                # cmd.exe would paste a %VARIABLE% into the line before parsing it. A POSIX shell does not.
                shell=sys.platform != "win32",
                env=os.environ | fields,
                stdin=subprocess.DEVNULL,  # ours may carry the samples
                stdout=output,  # ours carries the events
                stderr=output,
                start_new_session=True,  # the Ctrl-C that ends the input lets the command finish
            )
        except OSError as error:
            raise RefusedError(f"the command cannot start: {error.strerror}") from None
        try:
            with _ending_with_us(self._process):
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


def _has_reader(descriptor: int) -> bool:
    """A command that writes to a pipe without a reader would be killed by SIGPIPE."""
    if not hasattr(select, "poll"):
        return True
    (poll := select.poll()).register(descriptor, select.POLLERR | select.POLLHUP)
    return not any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))


@contextmanager
def _ending_with_us(process: subprocess.Popen[bytes]) -> Iterator[None]:
    """Kill the command's process group if this process dies within the block, by whatever signal.

    A shell waits for a line from us. If we die, the pipe closes without one.
    """
    if sys.platform == "win32":
        yield
        return
    script = ["/bin/sh", "-c", 'read line || kill -9 "-$0"', str(process.pid)]
    guard = subprocess.Popen(script, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True)
    try:
        yield
    finally:
        guard.communicate(b"\n")
