"""The files that make up one recording."""

from pathlib import Path

_MAX_HEADER_BYTES = 1 << 22


def parts_of(path: Path) -> list[Path]:
    """The file itself and, for a WFDB record, its headers and signal files. All of them exist."""
    parts = [path] if path.is_file() else []
    headers = [Path(f"{path}.hea")]
    if path.suffix.lower() in (".hea", ".dat"):
        headers.append(path.with_suffix(".hea"))
    seen = set()
    while headers:
        header = headers.pop()
        if header in seen or not header.is_file():
            continue
        seen.add(header)
        parts.append(header)
        with header.open(errors="replace") as file:
            lines = [line.split() for line in file.read(_MAX_HEADER_BYTES).splitlines()]
        # Below the record's own line, each line starts with a signal file or a segment.
        for name in [words[0] for words in lines if words and not words[0].startswith("#")][1:]:
            if name == Path(name).name and len(name) < 200 and name.isprintable():
                headers.append(header.parent / f"{name}.hea")
                parts += [header.parent / name] if (header.parent / name).is_file() else []
    return list(dict.fromkeys(parts))
