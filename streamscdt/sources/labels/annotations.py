"""Labels from WFDB annotation files and EDF+ annotations."""

import tempfile
import warnings
from pathlib import Path

from streamscdt.common.extras import require
from streamscdt.errors import InputError
from streamscdt.sources.labels.entry import Entry

# The five classes of ANSI/AAMI EC57.
AAMI = {
    **dict.fromkeys("NLRBej", "N"),
    **dict.fromkeys("AaJSn", "S"),
    **dict.fromkeys("VEr", "V"),
    "F": "F",
    **dict.fromkeys("/fQ", "Q"),
    "?": "",
}


def read_wfdb(path: Path, rate: float) -> list[Entry]:
    """Beats by their AAMI class. Flutter is an unnamed span, and other annotations are no labels."""
    wfdb = require("wfdb", "wfdb", "Reading WFDB annotations")
    content = path.read_bytes()
    if len(content) % 2 or not content.endswith(b"\0\0"):
        raise InputError(f"{path.name} is cut short, or is no WFDB annotation file. Copy it again.")
    # A copy, because wfdb takes some characters of a path for parts of an address.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "record.atr").write_bytes(content)
        try:
            found = wfdb.rdann(str(Path(folder, "record")), "atr")
        except Exception as error:
            raise InputError(f"{path.name} is damaged, or is no WFDB annotation file.") from error
    times = (found.sample / (found.fs or rate)).tolist()
    entries, flutter = [], None
    for number, (time, symbol, note) in enumerate(zip(times, found.symbol, found.aux_note, strict=False), 1):
        place = f"annotation {number}"
        if symbol in AAMI:
            own_name = _decoded(note) if symbol == "Q" else ""  # as `replay` writes other labels
            entries.append(Entry(time, time, own_name or AAMI[symbol], place))
        elif symbol == "[":
            flutter = time
        elif symbol == "]" and flutter is not None:
            entries.append(Entry(flutter, time, "", place))
            flutter = None
    return entries


def _decoded(note: str) -> str:
    note = note.rstrip("\0")
    try:
        return note.encode("latin-1").decode()
    except UnicodeError:
        return note


def read_edf(path: Path) -> list[Entry]:
    edfio = require("edfio", "edf", "Reading EDF+ annotations")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the reader of the signals has told what is wrong with the file
            read = edfio.read_bdf if path.suffix.lower() == ".bdf" else edfio.read_edf
            annotations = read(path, header_encoding="latin-1").annotations
    except Exception as error:
        raise InputError(f"The annotations of {path.name} cannot be read ({error}).") from error
    return [
        Entry(onset, onset + (duration or 0.0), text, f"annotation {number}")
        for number, (onset, duration, text) in enumerate(annotations, 1)
        if text.strip()
    ]
