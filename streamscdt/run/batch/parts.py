"""The files that make up one recording."""

from pathlib import Path

from streamscdt.sources.bids import sidecar_files
from streamscdt.sources.files.formats.wfdb_header import files_of, header_of


def parts_of(path: Path) -> list[Path]:
    """The file itself, with its BIDS sidecars or its WFDB headers and signal files. All of them exist."""
    header = header_of(path)
    return list(
        dict.fromkeys([path] * path.is_file() + (files_of(header) if header else sidecar_files(path)))
    )
