"""Keeping users' text as text, in terminals and spreadsheets."""

import re
import sys
import unicodedata

_DATE_WORDS = re.compile(
    r"jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    r"|nov(ember)?|dec(ember)?|am?|pm?|e|t"
)


def printable(text: str) -> str:
    """`text` with whatever could steer a terminal written as an escape."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if _steers(c) else c for c in text)


def _steers(character: str) -> bool:
    reorders = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return reorders or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")


def say(text: str) -> None:
    """Print, even where standard output cannot encode every letter."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def width(text: str) -> int:
    """Columns on a terminal."""
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def pad(text: str, columns: int) -> str:
    return text + " " * (columns - width(text))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def guard_cell(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula, a number or a date."""
    return "'" + text if _converts(text) else text


def unguard_cell(text: str) -> str:
    """Undo `guard_cell`."""
    return text[1:] if text.startswith("'") and _converts(text) else text


def _converts(text: str) -> bool:
    text = unicodedata.normalize("NFKC", text).lstrip("' ").strip().lower()
    if text.startswith(("=", "+", "-", "@", "#")) or text in ("true", "false"):
        return True
    words = re.findall(r"[^\W\d_]+", text)
    if re.match(r"[apet]\W*\d", text):  # A1 or T2: these letters mean something only after a number
        return False
    return any(c.isdigit() for c in text) and all(_DATE_WORDS.fullmatch(word) for word in words)
