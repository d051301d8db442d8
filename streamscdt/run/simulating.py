"""The work of `streamscdt simulate`: simulated recordings on disk, with their labels beside them."""

import wave
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from streamscdt import simulate
from streamscdt.common.text import printable
from streamscdt.errors import InputError
from streamscdt.sources.recording import Recording

KINDS: dict[str, Callable[..., simulate.Labelled]] = {
    name: getattr(simulate, name) for name in simulate.__all__
}
_FULL_SCALE = 2**15 - 1  # of 16-bit WAV


def write_simulated(kind: str, paths: Sequence[Path], names: Sequence[str], seed: int) -> str:
    """Write a recording to each path, each with the next seed. Return what to tell the user."""
    if kind not in KINDS:
        raise InputError(f"Cannot simulate {kind!r}. Choose from {', '.join(KINDS)}.")
    _check_paths(paths, (".csv", ".wav") if KINDS[kind] is simulate.sounds else (".csv",))
    lines = []
    for number, path in enumerate(paths, seed):
        recording, labels = KINDS[kind](names, seed=number) if names else KINDS[kind](seed=number)
        (_write_wav if path.suffix.lower() == ".wav" else _write_csv)(recording, path)
        rows = "".join(f"{start:.4f},{end:.4f},{name}\n" for start, end, name in labels)
        _labels_path(path).write_text("start,end,label\n" + rows, encoding="utf-8")
        counts = ", ".join(f"{name} {n}" for name, n in Counter(label.name for label in labels).items())
        lines.append(
            f"Wrote {path} (simulated, {recording.duration:.0f} s at {recording.rate:g} Hz) "
            f"and {_labels_path(path)} ({counts})."
        )
    return "\n".join(map(printable, lines))


def _labels_path(path: Path) -> Path:
    return path.with_suffix(".labels.csv")


def _check_paths(paths: Sequence[Path], suffixes: Sequence[str]) -> None:
    for path in paths:
        if path.suffix.lower() not in suffixes:
            raise InputError(f"Cannot write {path}: its name must end in {' or '.join(suffixes)}.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
    files = [file for path in paths for file in (path, _labels_path(path))]
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("Each recording needs a name of its own, as its labels are named after it.")
    for file in files:
        if file.exists():
            raise InputError(f"{file} exists already. Name another file, or remove it.")


def _write_csv(recording: Recording, path: Path) -> None:
    table = np.c_[np.arange(len(recording.samples)) / recording.rate, recording.samples]
    formats = ["%.10g", *["%.5f"] * len(recording.channels)]
    np.savetxt(path, table, formats, ",", header=",".join(["time", *recording.channels]), comments="")


def _write_wav(recording: Recording, path: Path) -> None:
    with wave.open(str(path), "wb") as file:
        file.setparams((len(recording.channels), 2, round(recording.rate), 0, "NONE", ""))
        file.writeframes(np.round(recording.samples.clip(-1, 1) * _FULL_SCALE).astype(np.int16).tobytes())
