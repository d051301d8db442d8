"""Tables of users' text, for a terminal and for a notebook."""

from collections.abc import Sequence
from html import escape

from streamscdt.common.text import pad, printable, width

Rows = Sequence[Sequence[str]]


def aligned(rows: Rows, alignments: str = "<") -> str:
    """`alignments` has a < or a > for each of the first columns. The others are set to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            pad(cell, size) if alignment == "<" else " " * (size - width(cell)) + cell
            for cell, size, alignment in zip(row, widths, alignments.ljust(len(row), ">"), strict=True)
        ).rstrip()
        for row in rows
    )


def html_text(text: str) -> str:
    return escape(printable(text))


def html_table(rows: Rows) -> str:
    """The first row holds the headings, and the first column the names. The page around it styles it."""
    lines = ["".join(f"<th>{html_text(cell)}</th>" for cell in rows[0])]
    for name, *cells in rows[1:]:
        lines.append(f"<th>{html_text(name)}</th>" + "".join(f"<td>{html_text(cell)}</td>" for cell in cells))
    return "<table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
