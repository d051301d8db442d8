"""Sorting what `streamscdt learn` is given into recordings and examples that are already cut."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from streamscdt.errors import InputError
from streamscdt.model.model import Model
from streamscdt.model.schema import APPLICATION_ID
from streamscdt.run.reading import Reading
from streamscdt.sources.files.examples import files_in, is_named_like_an_example, name_examples
from streamscdt.sources.files.reading import NoRateError, read_takes
from streamscdt.sources.labels import check_serves_several
from streamscdt.sources.labels.finding import label_files, may_hold_labels, without_label_files
from streamscdt.sources.phones import is_export_folder
from streamscdt.sources.recording import Recording

LONGEST_EXAMPLE_SECONDS = 30
"""A longer file without labels is taken for a recording whose labels are missing, not for one event."""


def is_model(path: Path) -> bool:
    """By its suffix, or else by the application id in its SQLite header."""
    if path.suffix == ".scdt" or not path.is_file():
        return path.suffix == ".scdt"
    with path.open("rb") as file:
        return file.read(72)[68:] == APPLICATION_ID.to_bytes(4, "big")


class Item(NamedTuple):
    path: Path
    takes: list[Recording]
    cut_label: str | None
    """The label of takes that are each one event. None for a recording, in which events must be found."""


class Material:
    def __init__(
        self,
        paths: Sequence[Path],
        labels: Path | None,
        label: str | None,
        reading: Reading,
        model: Model | None,
    ) -> None:
        self._labels, self._label, self._reading = labels, label, reading
        self._model = model
        self._folders = [path for path in paths if path.is_dir() and not is_export_folder(path)]
        self._named = without_label_files([path for path in paths if path not in self._folders])
        found = [file for folder in self._folders for file in files_in(folder)]
        self.files = list(dict.fromkeys([*self._named, *found]))
        self._in_folders = set(found)
        self._bare = dict.fromkeys(file for file in self.files if labels is None and not label_files(file))
        self._names: dict[Path, str] = {}
        self._read_ahead: dict[Path, Item] = {}
        self._told = False
        if labels is not None and len(self.files) > 1:
            check_serves_several(labels)

    def __iter__(self) -> Iterator[Item]:
        for path in self.files:
            yield self._read_ahead.pop(path) if path in self._read_ahead else self._read(path)

    def sample(self, most: int) -> list[Item]:
        """The first item and others spread over the rest. They are kept, so that no file is read twice."""
        count = min(most, len(self.files))
        paths = [self.files[at * len(self.files) // count] for at in range(count)]
        self._read_ahead |= {path: self._read(path) for path in paths if path not in self._read_ahead}
        return [self._read_ahead[path] for path in paths]

    def _read(self, path: Path) -> Item:
        try:
            return self._item(path, self._reading)
        except NoRateError as error:
            reading = self._reading.at_rate_of(self._model, error, path, tell=not self._told)
            self._told = True
            return self._item(path, reading)

    def _item(self, path: Path, reading: Reading) -> Item:
        in_folder = path in self._in_folders
        whole_file = reading.start is None and reading.end is None
        if path not in self._bare or (may_hold_labels(path) and not in_folder):
            return Item(path, [reading.read(path)], None)
        if not whole_file:
            if in_folder and self._label is None:
                raise InputError(f"{path} has no labels, and --start and --end do not apply to cut examples.")
            return Item(path, [reading.read(path)], None)
        takes = read_takes(path, reading.rate, reading.channels)
        none_labelled = self._label is None and len(self._bare) == len(self.files)
        looks_cut = none_labelled and (len(self.files) > 1 or is_named_like_an_example(path))
        if in_folder or len(takes) > 1 or looks_cut or path.suffix.lower() == ".json":
            longest = max(take.duration for take in takes)
            if longest <= LONGEST_EXAMPLE_SECONDS:
                return Item(path, takes, self._label or self._name(path))
            if in_folder and self._label is None and not may_hold_labels(path):
                raise InputError(
                    f"{path} has no labels beside it, and at {longest:.0f} s it is too long for one example "
                    f"(at most {LONGEST_EXAMPLE_SECONDS} s). Label it, or learn it with --label NAME."
                )
        return Item(path, takes if len(takes) == 1 else [reading.read(path)], None)

    def _name(self, path: Path) -> str:
        self._names = self._names or name_examples(list(self._bare), self._folders)
        return self._names[path]
