"""From a file's bytes to its lines."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from streamscdt.errors import InputError, warn
from streamscdt.sources.binary import Member, open_bytes

MAX_LINE_LENGTH = 1_000_000
_BLOCK_CHARACTERS = 1 << 18
_HEAD_BYTES = 1 << 16

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FILES = (
    (b"SQLite format 3", "a database, perhaps a model. Check the order of the arguments"),
    (b"PK\x03\x04", "a zip archive. Unpack it"),
    (b"\x89HDF", "an HDF5 file. Save the samples as CSV or .npy"),
    (b"%PDF", "a PDF document. Export the samples as CSV"),
)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_USUAL_HANGUL = frozenset(
    "가각간감갑강개거걷걸검것게격결경계고곡골공과관교구국굴굽권그근글금급기긴길김깊"
    "나낙날남내너넘네년노높누눈느는능늦니닝다단달담답당대더던데도독돌동되된두뒤드든들등디때떨뛰"
    "라락람래램량러런럽레려력련로록료루류르른를름리린림립마막만말맥머멈메면명모목몸무문물미민밀"
    "바박반발밤방배백번범법베변별병보복본부분불브블비빈빠사산삼상새색생서석선설성세센소속손수숙순숨쉬"
    "스습승시식신실심싱아악안앉않알압앞애야약양어언엄업없었에여역연열염영예오온올와완외왼요용우운울움"
    "원월위유육으은을음응의이인일임입있자작잠잡장재저적전절점접정제조족종좌주준줄중즈증지직진질짐집쪽"
    "차착참창처천철체초총최추축출춤충측치침카컵코쿼크클키타탁태택탭터턴테토통투트특틀파팔패펴편평포폭표"
    "푸품프플피필하학한할함합항해행향허험현혈형호혼화확환활회효후휴흔흡힘"
)
"""About 300 of the 2,350 syllables of the Korean code page, which make up most of its everyday words."""
_NOISE = "\x00\x1a\ufeff\u200b\u200e\u200f"
"""Padding, end-of-file marks and invisible marks, which mean nothing wherever they stand."""


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# A file can be plain ASCII for megabytes before its first legacy byte.
codecs.register_error("streamscdt.western", _as_western)


class Block(NamedTuple):
    lines: list[str]
    """Without their line ends."""
    unended: bool
    """The block is the file's last line, and that has no line end."""


def read_lines(path: Path) -> list[str]:
    """The lines of a text file, without their ends, whatever its encoding and gzipped or not."""
    encoding = encoding_of(path)
    if not encoding.startswith("utf") and encoding != "cp1252":
        warn(
            f"{path.name} is not UTF-8, and is read as {encoding}. If its text looks wrong, save it as UTF-8."
        )
    with open_blocks(path, encoding) as blocks:
        return [line for block in blocks for line in block.lines]


@contextmanager
def open_blocks(path: Path | Member, encoding: str) -> Iterator[Iterator[Block]]:
    errors = "streamscdt.western" if encoding == "utf-8" else "replace"
    with open_bytes(path) as raw, io.TextIOWrapper(raw, encoding, errors) as text:
        yield _blocks(text, path.name)


def encoding_of(path: Path | Member) -> str:
    """The encoding that a file marks or most likely has. Refuses what is not text."""
    with open_bytes(path) as file:
        head = file.read(_HEAD_BYTES)
    for magic, what in _OTHER_FILES:
        if head.startswith(magic):
            raise InputError(f"{path.name} is {what}.")
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None) or _unmarked(head)
    text = head.decode(encoding, "replace").replace("\x00", "")
    if len(_CONTROL.findall(text)) > 8 + 0.02 * len(text):
        cure = "Put its .hea header beside it" if path.name.lower().endswith(".dat") else "Export it as CSV"
        raise InputError(f"{path.name} is neither text nor a known binary format. {cure}.")
    return encoding


def _unmarked(head: bytes) -> str:
    even, odd = head[0:2000:2], head[1:2000:2]
    if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.6 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    if _decodes(head, "utf-8"):
        return "utf-8"
    runs = re.findall(rb"[\x80-\xff]+", head)
    if 2 * sum(len(run) > 1 and _decodes(run + b" ", "utf-8") for run in runs) > len(runs):  # a stray byte
        return "utf-8"
    # Western text has single accents among ASCII letters; other scripts fill whole words.
    high = b"".join(runs)
    if len(high) < 1.5 * len(runs) or len(high) < 4:
        return "cp1252"
    if _is_korean(head):
        return "cp949"
    if min(high) < 0xA0 and _decodes(head, "cp932"):
        return "cp932"
    if sum(byte >= 0xE0 for byte in high) > 0.6 * len(high):
        return "cp1251"
    if not _decodes(head, "gb2312") and _decodes(head, "cp950"):
        return "cp950"
    return "gb18030" if _decodes(head, "gb18030") else "cp1252"


def _is_korean(head: bytes) -> bool:
    """Korean and Chinese share byte ranges, but Chinese read as Korean has hanja and rare syllables."""
    letters = {c for c in head.decode("cp949", "replace")[:-1] if c.isalpha() and not c.isascii()}
    return _decodes(head, "cp949") and 5 * len(letters & _USUAL_HANGUL) > 3 * len(letters)


def _decodes(head: bytes, encoding: str) -> bool:
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        return False
    return True


def _blocks(text: io.TextIOWrapper, name: str) -> Iterator[Block]:
    rest, count = "", 0
    while piece := text.read(_BLOCK_CHARACTERS):
        for noise in _NOISE:
            piece = piece.replace(noise, "")
        lines = (rest + piece).split("\n")
        if len(lines[0]) > MAX_LINE_LENGTH:  # only the first can be longer than a block
            raise InputError(
                f"Line {count + 1} of {name} is longer than {MAX_LINE_LENGTH:,} characters. "
                "The file must have one row a line."
            )
        rest = lines.pop()
        count += len(lines)
        if lines:
            yield Block(lines, False)
    if rest:
        yield Block([rest], True)
