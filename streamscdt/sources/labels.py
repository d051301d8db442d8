"""Labels."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING

from streamscdt.labels import Label

if TYPE_CHECKING:
    from streamscdt.sources.recording import Recording


def read_labels(path: Path | None, recording: "Recording") -> list[Label]:
    """The labels in `path`, or beside the recording, sorted."""
    assert recording.path is not None
    with open(path or recording.path.with_suffix(".labels.csv"), newline="") as file:
        return sorted(Label(float(r[0]), float(r[-2]), r[-1]) for r in list(csv.reader(file))[1:])
