"""The built-in presets, one TOML file each. Listing them loads no stage, and so no Numba."""

import tomllib
from pathlib import Path

_FOLDER = Path(__file__).parent

NAMES = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))

AUTO = "auto"
"""No recipe, but the name of a model's preset until one of them has been chosen for it."""
AUTO_DESCRIPTION = "tries these on what is taught, and keeps the best; the default"


def text_of(name: str) -> str:
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def description_of(name: str) -> str:
    return str(tomllib.loads(text_of(name))["description"])
