"""The person at the terminal: messages and progress on standard error."""

import shutil
import sys
import time
import warnings
from typing import Any, Self

from streamscdt.common.text import printable, width
from streamscdt.sources.source import on_scan

QUIET_SECONDS = 1.0  # shorter work shows no progress
REDRAW_SECONDS = 0.1
BAR_COLUMNS = 20


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class Progress:
    """One line that is redrawn. Inside `with`, warnings clear it first. Call `clear` before other output."""

    def __init__(self, files: int) -> None:
        self._files = files
        self._wanted = sys.stderr.isatty()
        self._due = time.monotonic() + QUIET_SECONDS
        self._columns = 0

    def __enter__(self) -> Self:
        self._show_warning = warnings.showwarning
        warnings.showwarning = self._warn
        self._token = on_scan.set(lambda rows: self._draw(f"Reading: {rows:,} rows"))
        return self

    def __exit__(self, *_: object) -> None:
        on_scan.reset(self._token)
        warnings.showwarning = self._show_warning
        self.clear()

    def _warn(self, *arguments: Any, **options: Any) -> None:
        self.clear()
        self._show_warning(*arguments, **options)

    def show(self, files_done: float, name: str) -> None:
        share = min(1.0, files_done / self._files)
        self._draw(f"[{'#' * round(share * BAR_COLUMNS):-<{BAR_COLUMNS}}] {share:4.0%}  {printable(name)}")

    def _draw(self, line: str) -> None:
        if not self._wanted or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + REDRAW_SECONDS
        while width(line) >= max(2, shutil.get_terminal_size().columns):
            line = line[:-1]
        self.clear()
        self._columns = width(line)
        print(line, end="\r", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._columns:
            print(" " * self._columns, end="\r", file=sys.stderr, flush=True)
            self._columns = 0
