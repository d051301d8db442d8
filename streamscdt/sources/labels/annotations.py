"""Labels from WFDB annotation files, EDF+ annotations and XDF markers."""

import re
import tempfile
import warnings
from datetime import date, datetime
from pathlib import Path

from streamscdt.common.extras import require
from streamscdt.errors import InputError, warn
from streamscdt.sources.binary import open_bytes
from streamscdt.sources.files.formats.edf import read_header, read_start
from streamscdt.sources.frames import as_text
from streamscdt.sources.labels.placing import Entry
from streamscdt.sources.source import Timebase
from streamscdt.sources.text.stamps import DAY
from streamscdt.sources.xdf import load_streams

# The five classes of ANSI/AAMI EC57. The escape beats e and j count as N, as in most published results on
# the MIT-BIH database. WFDB's EC57 comparator, rxr, counts them as S.
AAMI = {
    **dict.fromkeys("NLRBej", "N"),
    **dict.fromkeys("AaJSn", "S"),
    **dict.fromkeys("VEr", "V"),
    "F": "F",
    **dict.fromkeys("/fQ", "Q"),
    "?": "",
}
_HIDDEN_DATE = date(1985, 1, 1)
"""What EDF+ writes where the date is unknown or anonymised."""
_EDGE = re.compile(
    r"(?P<before>.*?)(?:^|[-_ :/.])(?P<edge>start|begin|onset|end|stop|offset)(?:$|[-_ :/.])(?P<after>.*)",
    re.IGNORECASE,
)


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


def read_edf(path: Path, timebase: Timebase) -> list[Entry]:
    edfio = require("edfio", "edf", "Reading EDF+ annotations")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the reader of the signals has told what is wrong with the file
            read = edfio.read_bdf if path.suffix.lower() == ".bdf" else edfio.read_edf
            annotations = read(path, header_encoding="latin-1").annotations
    except Exception as error:
        raise InputError(f"The annotations of {path.name} cannot be read ({error}).") from error
    shift = _shift(path, timebase)
    return [
        Entry(onset + shift, onset + shift + (duration or 0.0), text, f"annotation {number}")
        for number, (onset, duration, text) in enumerate(annotations, 1)
        if text.strip()
    ]


def _shift(path: Path, timebase: Timebase) -> float:
    """Seconds from the recording's first sample to the start that the annotations count from."""
    with open_bytes(path) as file:
        own, other = read_start(file, read_header(file, path.name)), timebase.started
    if own is None or other is None or own == other:
        return 0.0
    if other.tzinfo or datetime.combine(_HIDDEN_DATE, datetime.min.time()) in (own, other):
        warn(
            f"The start of {path.name} ({own}) cannot be compared with that of {timebase.name} ({other}), "
            "so its times are counted from the first sample."
        )
        return 0.0
    shift = (own - other).total_seconds()
    return (shift + DAY / 2) % DAY - DAY / 2 if _HIDDEN_DATE in (own.date(), other.date()) else shift


def read_xdf(path: Path, timebase: Timebase) -> list[Entry]:
    """Markers are moments. A pair such as "wave_start" and "wave_end" is a span."""
    if timebase.origin is None:
        raise InputError(f"The markers of {path.name} are on a clock that {timebase.name} does not have.")
    markers = sorted(
        (float(time) - timebase.origin, as_text(row[0]))
        for stream in load_streams(path)
        if stream.holds_markers
        for time, row in zip(stream.times, stream.samples, strict=True)
    )
    entries: list[Entry] = []
    begun: dict[str, int] = {}
    for number, (time, text) in enumerate(markers, 1):
        found = _EDGE.fullmatch(text)
        name = f"{found['before']} {found['after']}".strip() if found else ""
        if found and name and found["edge"].lower() in ("start", "begin", "onset"):
            begun[name] = len(entries)
        elif name in begun:
            at = begun.pop(name)
            entries[at] = entries[at]._replace(end=time, name=name)
            continue
        if text.strip():
            entries.append(Entry(time, time, text, f"marker {number}"))
    return entries
