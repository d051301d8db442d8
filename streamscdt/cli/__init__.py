"""The command line: one thin module a command. They import the library on use, to keep --help quick."""

import errno
import io
import os
import re
import stat
import sys
import warnings
from contextlib import suppress
from datetime import datetime
from importlib import import_module
from typing import Annotated, Any, TextIO

import typer
from typer.core import TyperGroup

from streamscdt import __version__
from streamscdt.errors import StreamSCDTError, StreamSCDTWarning

COMMANDS = ("demo", "simulate", "learn", "replay", "listen", "evaluate", "inspect", "model", "presets")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"streamscdt {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find and name events in sensor streams. New here? Try: streamscdt demo"""


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> None:
        # A reader such as `head` may leave early. Typer would report that as a failure.
        with suppress(BrokenPipeError):
            super().invoke(ctx)


def _build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    chosen = [name for name in arguments[:1] if name in COMMANDS]
    for name in chosen or COMMANDS:
        command = import_module(f"streamscdt.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr, flush=True)


class _Messages:
    """Standard error. If its reader leaves, the messages are lost, but the work goes on.

    With `timed`, lines in a file begin with the time. In a pipe, whose reader may be a program that waits
    for the opening lines, only warnings and errors do.
    """

    def __init__(self, stream: TextIO, timed: bool) -> None:
        self._stream, self._timed = stream, timed and not stream.isatty()
        self._in_file, self._in_line = False, False
        with suppress(OSError):
            self._in_file = stat.S_ISREG(os.fstat(stream.fileno()).st_mode)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        for line in re.findall(r".*\n|.+", text):
            if self._timed and not self._in_line and (self._in_file or line.startswith(("Warning", "Error"))):
                line = f"{datetime.now().astimezone().isoformat(timespec='seconds')} {line}"
            self._in_line = not line.endswith("\n")
            with suppress(OSError):
                self._stream.write(line)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()


def _open_closed_streams() -> None:
    """A service may start without them. The next file to be opened would then get our output."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115


class _WindowsPipe(io.FileIO):
    """Windows reports a write to a closed pipe as EINVAL, where other systems say EPIPE."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None


def _with_broken_pipes(output: TextIO) -> TextIO:
    file = _WindowsPipe(output.fileno(), "w", closefd=False)
    return io.TextIOWrapper(io.BufferedWriter(file), output.encoding, output.errors)


def main() -> None:
    _open_closed_streams()
    sys.stderr = _Messages(sys.stderr, timed=sys.argv[1:2] == ["listen"])
    if sys.platform == "win32" and sys.stdout is sys.__stdout__ and not sys.stdout.isatty():
        sys.stdout = _with_broken_pipes(sys.stdout)
    warnings.simplefilter("always", StreamSCDTWarning)
    warnings.showwarning = _show_warning
    try:
        try:
            _build_app(sys.argv[1:])(prog_name="streamscdt")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (StreamSCDTError, OSError) as error:
        sys.exit(f"Error: {error}")
