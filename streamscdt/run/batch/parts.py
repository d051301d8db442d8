"""The files that make up one recording."""

from pathlib import Path

from streamscdt.sources.files.formats.wfdb_header import files_of, header_of


def parts_of(path: Path) -> list[Path]:
    """The file itself and, for a WFDB record, its headers and signal files. All of them exist."""
    header = header_of(path)
    return list(dict.fromkeys([path] * path.is_file() + (files_of(header) if header else [])))
