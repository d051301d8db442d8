"""A recording's labels, whatever their format.

`finding` names the file; `annotations` (WFDB, EDF+) or `rows` (text, with its `layout`) reads entries from
it; `placing` puts them on the recording's clock.
"""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from streamscdt.common.labels import Label, checked_name
from streamscdt.errors import InputError, warn
from streamscdt.sources.labels.annotations import read_edf, read_wfdb
from streamscdt.sources.labels.finding import is_edf, is_wfdb, labels_beside
from streamscdt.sources.labels.placing import place
from streamscdt.sources.labels.rows import read_entries, sources_in

if TYPE_CHECKING:
    from streamscdt.sources.recording import Recording


def read_labels(path: Path | None, recording: "Recording") -> list[Label]:
    """The labels in `path`, or else beside the recording, sorted, in seconds from its file's first sample.

    A label named "" marks a stretch that may hold an event, but that nobody has named.
    """
    path = _checked_file(path) if path is not None else labels_beside(recording.path)
    if is_edf(path):
        entries = read_edf(path)
    elif is_wfdb(path):
        entries = read_wfdb(path, recording.rate)
    else:
        entries = read_entries(path, recording)
    if not any(entry.name.strip() for entry in entries):
        cure = "Write a name in each row that holds an event" if entries else "Give others with --labels"
        raise InputError(f"{path.name} has no named labels. {cure}.")
    for name, entry in {entry.name.strip(): entry for entry in reversed(entries)}.items():
        try:
            checked_name(name or "unnamed")
        except InputError as error:
            raise InputError(f"{path.name}, {entry.place}: {error}") from None
    _warn_of_lookalikes((entry.name for entry in entries), path.name)
    return sorted(set(place(entries, path.name, recording)))


def check_serves_several(path: Path) -> None:
    """Refuse to lay one recording's labels over several."""
    if is_edf(_checked_file(path)) or is_wfdb(path) or len(sources_in(path)) < 2:
        raise InputError(
            f"{path.name} holds the labels of one recording, but several are given. "
            "Add a column 'source' with each row's file name, or put NAME.labels.csv beside each recording."
        )


def _warn_of_lookalikes(names: Iterable[str], where: str) -> None:
    groups = defaultdict(set)
    for name in set(names):
        groups[name.strip().casefold()].add(name)
    for key, group in sorted(groups.items()):
        if key and len(group) > 1:
            spellings = " and ".join(map(repr, sorted(group)))
            if len({name.strip() for name in group}) == 1:
                warn(f"{where}: the labels {spellings} differ only in outer spaces, and are taken as one.")
            else:
                warn(f"{where}: the labels {spellings} differ only in case, but are separate classes.")


def _checked_file(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"There is no labels file {path}. Check the path.")
    return path
