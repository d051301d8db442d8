"""A recording's labels on disk: the file that is saved, and the autosave that is written at every change."""

import csv
import glob
import io
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from streamscdt.common.labels import Label
from streamscdt.common.text import guard_cell
from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.monitor.label_rows import edited_file
from streamscdt.monitor.sheet import Edit
from streamscdt.sources.labels import read_labels
from streamscdt.sources.labels.finding import label_files, may_hold_labels
from streamscdt.sources.recording import Recording


class LabelsFile:
    """NAME.labels.csv beside a recording, which `learn` and `evaluate` prefer to any other labels."""

    def __init__(self, recording: Recording, source: Path) -> None:
        self._recording, self._source = recording, source
        self.path = source.absolute().with_name(f"{Path(source.name.removesuffix('.gz')).stem}.labels.csv")
        self.autosaved: Path | None = None  # this run's autosave, while there are unsaved changes
        self._written: bytes | None = None

    def read(self, autosave: Path | None = None) -> list[Label]:
        """The labels of an autosave, or else those that the recording has, in whatever format."""
        if autosave or label_files(self._source) or may_hold_labels(self._source):
            return read_labels(autosave, self._recording, allow_none=True)
        return []

    def save(self, labels: Sequence[Label], edit: Edit) -> Path | None:
        """Make the edit in the file, or write all the labels if that cannot be done.

        A file that this run did not write is copied first, and the copy is returned.
        """
        content, backup = _as_csv(labels), None
        with _plain_errors(self.path):
            if self.path.exists():
                with suppress(InputError, UnicodeError):
                    content = edited_file(self.path, self._recording.timebase, edit)
                if (found := self.path.read_bytes()) not in (self._written, content):
                    _write(backup := self._free(".bak"), found)
            _write(self.path.resolve(), content)
        self._written = content
        return backup

    def autosave(self, labels: Sequence[Label] | None) -> None:
        """Keep unsaved labels under a name that no command reads. None removes the autosave."""
        path = self.autosaved or self._free(".unsaved")
        with _plain_errors(path):
            if labels is None:
                path.unlink(missing_ok=True)
            else:
                _write(path, _as_csv(labels))
        self.autosaved = None if labels is None else path

    def autosaves(self) -> dict[Path, float]:
        """Those that lie beside the recording, oldest first, each with its time in seconds since 1970."""
        paths = self.path.parent.glob(f"{glob.escape(self.path.name)}.unsaved*")
        return {path: path.stat().st_mtime for path in sorted(paths, key=os.path.getmtime)}

    def set_aside(self, autosave: Path) -> Path:
        """Turn an autosave into a backup, so that it is not offered again and still is not lost."""
        with _plain_errors(autosave):
            return autosave.rename(self._free(".bak"))

    def _free(self, suffix: str) -> Path:
        """The first of NAME.suffix, NAME.suffix2 and so on that does not exist."""
        paths = (Path(f"{self.path}{suffix}{number if number > 1 else ''}") for number in count(1))
        return next(path for path in paths if not os.path.lexists(path))


@contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"{path.name} cannot be written: {error.strerror}."
        raise StreamSCDTError(f"{cause} The labels are still on the page.") from None


def _as_csv(labels: Sequence[Label]) -> bytes:
    text = io.StringIO()
    rows = [(f"{start:.15g}", f"{end:.15g}", guard_cell(name)) for start, end, name in labels]
    csv.writer(text, lineterminator="\n").writerows([("start", "end", "label"), *rows])
    # Excel takes a file for UTF-8 only if it begins with a byte order mark.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _write(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a crash leaves either the old content or the new."""
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
