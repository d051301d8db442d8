"""Reading a recording's labels for the page, and saving them without losing any that were there."""

import csv
import io
import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from streamscdt.common.labels import Label
from streamscdt.common.text import guard_cell
from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.sources.labels import read_labels
from streamscdt.sources.labels.finding import is_edf, is_xdf, label_files
from streamscdt.sources.recording import Recording


class LabelsFile:
    """NAME.labels.csv beside a recording, which `learn` and `evaluate` prefer to any other labels."""

    def __init__(self, recording: Recording) -> None:
        self._recording, source = recording, recording.path
        self.path = source and source.absolute().with_name(
            f"{Path(source.name.removesuffix('.gz')).stem}.labels.csv"
        )
        self._written: bytes | None = None

    def read(self) -> list[Label]:
        """The labels that the recording has, in whatever format."""
        source = self._recording.path
        if source and (label_files(source) or is_edf(source) or is_xdf(source)):
            return read_labels(None, self._recording, allow_none=True)
        return []

    def save(self, labels: Sequence[Label]) -> Path | None:
        """Write all or nothing. Returns the copy of a file that was there and that this did not write."""
        if self.path is None:
            raise InputError("This recording has no file, so there is no place for its labels.")
        content, backup = _as_csv(labels), None
        try:
            target = self.path.resolve()
            if target.exists() and (found := target.read_bytes()) not in (self._written, content):
                backup = _write_new(self.path, ".bak", found)
            draft = _write_new(target, ".tmp", content)
            try:
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise StreamSCDTError(
                f"{self.path.name} cannot be written: {error.strerror}. The labels are still on the page."
            ) from None
        self._written = content
        return backup

    def set_aside(self, labels: Sequence[Label]) -> Path:
        """Keep labels that nobody saved, under a name that no command takes for labels or a recording."""
        assert self.path is not None
        return _write_new(self.path, ".unsaved", _as_csv(labels))


def _as_csv(labels: Sequence[Label]) -> bytes:
    text = io.StringIO()
    rows = [(f"{start:.15g}", f"{end:.15g}", guard_cell(name)) for start, end, name in labels]
    csv.writer(text, lineterminator="\n").writerows([("start", "end", "label"), *rows])
    # Excel takes a file for UTF-8 only if it begins with the mark.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _write_new(beside: Path, suffix: str, content: bytes) -> Path:
    """Write to the first of NAME.suffix, NAME.suffix2 and so on that is free."""
    for number in count(1):
        path = beside.with_name(f"{beside.name}{suffix}{number if number > 1 else ''}")
        try:
            with path.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except FileExistsError:
            continue
        except OSError:
            with suppress(OSError):
                path.unlink()
            raise
        break
    return path
