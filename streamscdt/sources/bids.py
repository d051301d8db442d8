"""Physiological recordings in the Brain Imaging Data Structure (BIDS), which JSON sidecars describe."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from streamscdt.errors import InputError

RECORDING = re.compile(r"(?P<run>.+?)(_recording-[^_]+)?_(physio|stim)\.tsv(\.gz)?")


class Sidecar(NamedTuple):
    rate: float
    start: float
    """The time of the first sample on the clock of the events file, in seconds."""
    names: list[str]
    units: list[str]


def sidecar_files(path: Path) -> list[Path]:
    """The most specific first. A sidecar also serves the folders below it, and names with further parts."""
    if not RECORDING.fullmatch(path.name):
        return []
    parts, files = set(path.name.partition(".tsv")[0].split("_")), []
    for folder in list(path.absolute().parents)[:4]:  # at most data type, session, subject and data set
        own = [file for file in folder.glob("*.json") if set(file.stem.split("_")) <= parts]
        own = [file for file in own if file.stem.endswith(("physio", "stim"))]
        files += sorted(own, key=lambda file: -len(file.name))
        if (folder / "dataset_description.json").exists():
            break
    return files


def sidecar_of(path: Path | None) -> Sidecar | None:
    if path is None or not (files := sidecar_files(path)):
        return None
    try:
        told = {key: value for file in files[::-1] for key, value in json.loads(file.read_bytes()).items()}
        names = [str(name) for name in told["Columns"]]
        units = [str(told.get(name, {}).get("Units", "")) for name in names]
        sidecar = Sidecar(float(told["SamplingFrequency"]), float(told.get("StartTime", 0)), names, units)
        if not (1e-9 < sidecar.rate < 1e12 and abs(sidecar.start) < 1e12):
            raise ValueError(sidecar)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{files[0].name} is no valid BIDS sidecar. It needs SamplingFrequency, StartTime and Columns."
        ) from None
    return sidecar
