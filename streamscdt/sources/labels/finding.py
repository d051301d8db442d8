"""Which file holds a recording's labels, and in which format."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from streamscdt.errors import InputError, warn
from streamscdt.sources import bids
from streamscdt.sources.source import Timebase

_SUFFIXES = [f".labels.{end}" for end in ("csv", "tsv", "txt", "csv.gz", "json", "jsonl", "xlsx")]
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".json", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_SOUND_SUFFIXES = (".wav", ".flac", ".ogg", ".mp3", ".aiff", ".m4a", ".webm")
_BESIDE_SOUND = (".txt", ".TextGrid", ".eaf", ".Table.1.selections.txt")
"""How Audacity, Praat, ELAN and Raven name the labels of a sound file."""


def label_files(recording: Path) -> list[Path]:
    """The files beside a recording that hold its labels, the preferred one first."""
    plain = recording.with_suffix("") if recording.suffix.lower() == ".gz" else recording
    stems = dict.fromkeys([plain.stem, plain.name])
    names = [stem + suffix for stem in stems for suffix in _SUFFIXES]
    names += [
        plain.stem + end for end in (".atr", *_BESIDE_SOUND * (plain.suffix.lower() in _SOUND_SUFFIXES))
    ]
    if found := bids.RECORDING.fullmatch(recording.name):
        names.append(f"{found['run']}_events.tsv")
    return [recording.parent / name for name in names if (recording.parent / name).is_file()]


def without_label_files(paths: Sequence[Path]) -> list[Path]:
    """Drop the label files that a pattern such as *.csv brings along with their recordings."""
    companions = {file for path in paths for file in label_files(path)}
    return [path for path in paths if path not in companions or path.suffix == ".atr"] or list(paths)


def labels_beside(recording: Path | None) -> Path:
    if recording is None:
        raise InputError("This recording has no file, so no labels lie beside it. Give the labels.")
    if found := label_files(recording):
        return found[0]
    if may_hold_labels(recording):
        return recording
    expected = Path(recording.name.removesuffix(".gz")).stem + _SUFFIXES[0]
    raise InputError(
        f"{recording.name} has no labels. Put {expected} beside it, with the columns start,end,label, "
        "or name a file with --labels."
    )


def sources_for(recording: Timebase, sources: set[str], file: str, items: str) -> set[str]:
    """Which of the sources in a labels file mean this recording. `items` is what the file consists of."""
    own = own_sources(sources, recording.path.absolute() if recording.path else Path(recording.name))
    own = own or own_sources(sources, Path(recording.name.replace(" ", "_")))  # as Label Studio stores it
    if len(sources) > 1 and not own:
        some = ", ".join(map(repr, sorted(sources)[:5])) + (", ..." if len(sources) > 5 else "")
        raise InputError(f"{file} has no {items} for {recording.name or 'this recording'}, only for {some}.")
    if any(sources) and not own and recording.name:
        warn(f"{file} names the source {min(sources)!r}, but its labels are used for {recording.name}.")
    return own or sources


def own_sources(sources: set[str], path: Path) -> set[str]:
    """The sources in a labels file that agree with the longest end of a path, or else with its stem."""
    depths = {}
    for source in sources:
        parts = PurePosixPath(source.replace("\\", "/")).parts
        pairs = zip(reversed(parts), reversed(path.parts), strict=False)
        depth = next((i for i, (a, b) in enumerate(pairs) if a != b), min(len(parts), len(path.parts)))
        if depth:
            depths[source] = depth, depth == len(parts)
    best = max(depths.values(), default=None)
    own = {source for source, depth in depths.items() if depth == best}
    if len(own) > 1 and best and not best[1]:
        return set()  # several folders have a file of this name, and none is this one
    return own or sources & {path.stem}


def may_hold_labels(recording: Path) -> bool:
    """Whether a recording's format has room for labels."""
    return is_edf(recording) or is_xdf(recording)


def is_edf(path: Path) -> bool:
    return path.suffix.lower() in (".edf", ".bdf")


def is_xdf(path: Path) -> bool:
    return path.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz"))


def is_wfdb(path: Path) -> bool:
    """Annotators choose their own suffix, but every such file ends in a zero word."""
    if path.suffix.lower() in _TEXT_SUFFIXES:
        return False
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2))
        return file.read() == b"\0\0" or path.suffix.lower() == ".atr"
