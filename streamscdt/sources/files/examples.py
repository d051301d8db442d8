"""Examples that are already cut: finding their files, and their labels in the paths."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from streamscdt.common.text import counted
from streamscdt.errors import InputError, warn
from streamscdt.sources.labels.finding import without_label_files
from streamscdt.sources.phones import is_export_folder

_SUFFIXES = (
    ".csv", ".tsv", ".txt", ".log", ".dat", ".gz", ".npy", ".wav", ".edf", ".bdf", ".hea", ".json",
    ".flac", ".ogg", ".mp3", ".aiff", ".parquet", ".xlsx", ".xls", ".ods", ".mat", ".xdf", ".zip",
    ".m4a", ".aac", ".webm", ".opus",
)  # fmt: skip
_PAPERWORK = ("readme", "license", "licence", "info")
_SPLITS = ("training", "testing", "train", "test", "validation")
# Starts of file names that tell nothing about the class.
_GENERIC = (
    "", "take", "sample", "example", "rec", "recording", "trial", "run", "rep", "data", "file", "log",
    "capture",
)  # fmt: skip


def files_in(folder: Path) -> list[Path]:
    """The recordings in a folder and below it. Test data that lie beside training data stay out."""
    files = without_label_files(list(_walk(folder, set())))
    signals = {file.with_suffix(own) for file in files if file.suffix == ".hea" for own in (".dat", ".mat")}
    files = [file for file in files if file not in signals and file.suffix != ".atr"]
    wanted = [file for file in files if file.suffix.lower() in _SUFFIXES or file.is_dir()]
    if not wanted:
        raise InputError(
            f"{folder} holds no recordings. It needs CSV, WAV, .npy or JSON files, one an example."
        )
    if strangers := sorted(set(files) - set(wanted)):
        warn(f"Passed over {counted(len(strangers), 'file')} of other kinds, such as {strangers[0]}.")
    return wanted


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "__")):
            continue
        if not path.is_dir() or is_export_folder(path):
            if path.stem.lower() not in _PAPERWORK:
                yield path
        elif path.name in ("test", "testing") and (folder / path.name.replace("test", "train")).is_dir():
            warn(f"Passed over {path}, which holds test data. Name it as well to learn from it.")
        else:
            yield from _walk(path, seen)


def is_named_like_an_example(path: Path) -> bool:
    """As Edge Impulse does it: LABEL.ANYTHING.csv."""
    return "." in _stem(path) and _start(path).lower() not in _GENERIC


def name_examples(files: Sequence[Path], given_folders: Sequence[Path]) -> dict[Path, str]:
    """Each file's label: its folder's name where folders tell the classes apart, else its name's start."""
    by_folder = defaultdict(list)
    for file in files:
        by_folder[file.absolute().parent].append(file)
    given = {folder.absolute() for folder in given_folders}
    names = {}
    for folder, members in by_folder.items():
        starts = {_start(file) for file in members}
        generic = all(start.lower() in _GENERIC for start in starts)
        mixed = len(starts) > 1 and all(map(is_named_like_an_example, members))
        has_subfolders = any(folder in other.parents for other in by_folder)
        one_of_several = len(by_folder) > 1 or bool(given - {folder})
        is_class = generic or (one_of_several and not mixed and not has_subfolders)
        name = folder.resolve().name if folder.name == ".." else folder.name
        for file in members:
            names[file] = name if is_class and name.lower() not in _SPLITS else _start(file)
            if not names[file].strip():
                raise InputError(
                    f"The name of {file} tells no label. Name it like wave.01.csv, or give --label."
                )
    # macOS stores the accents of a file's name apart from their letters.
    return {file: unicodedata.normalize("NFC", name) for file, name in names.items()}


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _start(path: Path) -> str:
    stem = _stem(path)
    if "." in stem:
        return stem.partition(".")[0].strip()
    # Digits that touch the name number the file too, unless a number follows: wave1, but class1_07.
    return re.sub(r"([-_ ]+\(?\d[-_ \d()T]*|\d+)$", "", stem).strip()
