"""Finding a recording's labels, whatever their format, and putting them on its clock."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from streamscdt.errors import InputError, warn
from streamscdt.labels import Label, checked_name
from streamscdt.sources.label_annotations import Entry, is_edf, is_wfdb, read_edf, read_wfdb
from streamscdt.sources.label_rows import read_entries, sources_in
from streamscdt.sources.text.stamps import DAY

if TYPE_CHECKING:
    from streamscdt.sources.recording import Recording

SUFFIXES = (".labels.csv", ".labels.tsv", ".labels.txt", ".labels.csv.gz")
_OVERHANG_SECONDS = 0.05
"""Rounded times may lie this far outside the recording."""
_EPOCH_FROM = 1e8


def read_labels(path: Path | None, recording: "Recording") -> list[Label]:
    """The labels in `path`, or else beside the recording, sorted, in seconds from its file's first sample.

    A label named "" marks a stretch that may hold an event, but that nobody has named.
    """
    path = _checked_file(path) if path is not None else _beside(recording)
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
    warn_of_lookalikes((entry.name for entry in entries), path.name)
    return sorted(set(_on_the_recordings_clock(entries, path.name, recording)))


def label_files(recording: Path) -> list[Path]:
    """The files beside a recording that hold its labels, the preferred one first."""
    plain = recording.with_suffix("") if recording.suffix.lower() == ".gz" else recording
    stems = dict.fromkeys([plain.stem, plain.name])
    names = [stem + suffix for stem in stems for suffix in SUFFIXES]
    names += [f"{plain.stem}.atr"] + [f"{plain.stem}.txt"] * (plain.suffix.lower() == ".wav")
    return [recording.parent / name for name in names if (recording.parent / name).is_file()]


def without_label_files(paths: Sequence[Path]) -> list[Path]:
    """Drop the label files that a pattern such as *.csv brings along with their recordings."""
    companions = {file for path in paths for file in label_files(path)}
    return [path for path in paths if path not in companions or path.suffix == ".atr"] or list(paths)


def check_serves_several(path: Path) -> None:
    """Refuse to lay one recording's labels over several."""
    if is_edf(_checked_file(path)) or is_wfdb(path) or len(sources_in(path)) < 2:
        raise InputError(
            f"{path.name} holds the labels of one recording, but several are given. "
            "Add a column 'source' with each row's file name, or put NAME.labels.csv beside each recording."
        )


def warn_of_lookalikes(names: Iterable[str], where: str) -> None:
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


def _beside(recording: "Recording") -> Path:
    if recording.path is None:
        raise InputError("This recording has no file, so no labels lie beside it. Give the labels.")
    if found := label_files(recording.path):
        return found[0]
    if is_edf(recording.path):
        return recording.path
    expected = Path(recording.path.name.removesuffix(".gz")).stem + SUFFIXES[0]
    raise InputError(
        f"{recording.name} has no labels. Put {expected} beside it, with the columns start,end,label, "
        "or name a file with --labels."
    )


def _on_the_recordings_clock(entries: list[Entry], file: str, recording: "Recording") -> list[Label]:
    duration, origin = recording._whole_duration, recording._origin
    slack = max(_OVERHANG_SECONDS, 2 / recording.rate)
    for entry in entries:
        if entry.end < entry.start:
            raise InputError(
                f"{file}, {entry.place}: the label ends ({entry.end:.12g} s) before it starts "
                f"({entry.start:.12g} s). If that column holds lengths, name it 'duration'."
            )

    def outside(unit: float, zero: float) -> list[Entry]:
        return [
            e for e in entries if e.start * unit - zero < -slack or e.end * unit - zero > duration + slack
        ]

    clocks = [(1.0, 0.0)]
    if origin:
        clocks.append((1.0, origin))
        if origin > _EPOCH_FROM:  # times of day, and since 1970 in any unit
            clocks += [(1.0, origin % DAY), (1e-3, origin), (1e-6, origin), (1e-9, origin)]
    unit, zero = min(clocks, key=lambda clock: len(outside(*clock)))
    if strays := outside(unit, zero):
        stray = strays[0]
        time = stray.start if stray.start * unit < zero else stray.end
        raise InputError(
            f"{file}, {stray.place}: the label at {time:.12g} s lies outside "
            f"{recording.name or 'the recording'}, "
            f"which runs from {zero:.12g} to {round(zero + duration, 3):.12g} s. "
            "Check the rate, and that the labels are its own and in seconds."
        )
    if origin and not zero and abs(origin) > slack and not entries[0].from_first and not outside(1.0, origin):
        warn(
            f"The clock of {recording.name} starts at {origin:g} s, and the times in {file} are taken from "
            f"its first sample. If they are on that clock, subtract {origin:g} from them."
        )
    last = duration - 1 / recording.rate
    return [
        Label(
            min(max(entry.start * unit - zero, 0.0), last),
            min(max(entry.end * unit - zero, 0.0), duration if entry.end > entry.start else last),
            entry.name.strip(),
        )
        for entry in entries
    ]
