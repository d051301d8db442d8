"""Find channels by name or position."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral

from streamscdt.common.text import counted
from streamscdt.errors import InputError, warn

Wanted = str | int | Iterable[str | int]

_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")
_PLACEHOLDER = re.compile(r"(ch|channel)?[ _]?\d+", re.IGNORECASE)


def placeholders(count: int) -> list[str]:
    """Names for channels that have none."""
    return [f"ch{position}" for position in range(count)]


def tidy_names(names: Sequence[str]) -> list[str]:
    """Make a file's names printable and distinct, and fill in the missing ones."""
    tidy: list[str] = []
    taken: set[str] = set()
    for position, raw in enumerate(names):
        name = base = one_line(raw)[:200] or f"ch{position}"
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{base}_{copy}"
        taken.add(name.casefold())
        tidy.append(name)
    return tidy


def one_line(text: str) -> str:
    """One line without control characters, so that a file's text cannot steer a terminal."""
    spaced = " ".join(unicodedata.normalize("NFC", text).split())
    return "".join(c for c in spaced if c.isprintable()).strip()


def choose(available: Sequence[str], wanted: Wanted | None) -> list[int]:
    """The positions that `--channels` asks for: names, positions from 0, or one string with commas."""
    if wanted is None:
        return list(range(len(available)))
    chosen = [_position(available, item) for item in requested(available, wanted)]
    if not chosen:
        raise InputError(f"No channel was chosen. Choose from {listed(available)}.")
    for position in chosen:
        if chosen.count(position) > 1:
            raise InputError(f"The channel {available[position]!r} was chosen twice. Name each one once.")
    return chosen


def requested(available: Sequence[str], wanted: Wanted) -> list[str | int]:
    """The single names and positions in a request."""
    if isinstance(wanted, str):
        if wanted in available:
            return [wanted]
        return [item.strip() for item in wanted.split(",") if item.strip()]
    return list(wanted) if isinstance(wanted, Iterable) else [wanted]


def find(available: Sequence[str], name: str) -> int | None:
    """The position of a name: as spelled, else in any letter case, else without its unit and punctuation."""
    keys: tuple[Callable[[str], str], ...] = (str, _folded, _bare)
    for key in keys:
        found = [position for position, other in enumerate(available) if key(other) == key(name)]
        if found:
            return found[0] if len(found) == 1 and key(name) else None
    return None


def by_name(available: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """The position of every name, if each has one of its own."""
    found = [position for name in names if (position := find(available, name)) is not None]
    return found if len(set(found)) == len(names) else None


def match(available: Sequence[str], model_channels: Sequence[str]) -> list[int]:
    """The positions of a model's channels, in its order: by name, else by position if the counts agree."""
    named = by_name(available, model_channels)
    if named is not None:
        if len(available) > len(named) and list(model_channels) == placeholders(len(named)):
            warn(
                f"The input has {len(available)} unnamed channels and the model {len(named)}, so it takes "
                f"{listed(model_channels)}. Choose others with --channels."
            )
        return named
    if len(available) != len(model_channels):
        raise InputError(
            f"The model needs {counted(len(model_channels), 'channel')} ({listed(model_channels)}), "
            f"but the input has {len(available)} ({listed(available)}). "
            + (
                "Choose among them with --channels."
                if len(available) > len(model_channels)
                else "Use an input from the same sensor, or learn a new model."
            )
        )
    if _unnamed(available) or _unnamed(model_channels):
        return list(range(len(available)))
    order = _names_then_positions(available, model_channels)
    warn(
        f"The input does not have the model's {listed(model_channels)}, "
        f"so it gives {listed([available[i] for i in order])} instead{', in this order' * (len(order) > 1)}."
    )
    return order


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(one_line(name) for name in names[:12])
    return shown if len(names) <= 12 else f"{shown} and {len(names) - 12} more"


def _names_then_positions(available: Sequence[str], names: Sequence[str]) -> list[int]:
    found: dict[int, int] = {}
    for slot, name in enumerate(names):
        position = find(available, name)
        if position is not None and position not in found.values():
            found[slot] = position
    rest = (position for position in range(len(available)) if position not in found.values())
    return [found[slot] if slot in found else next(rest) for slot in range(len(names))]


def _position(available: Sequence[str], item: object) -> int:
    if isinstance(item, str):
        found = find(available, item)
        if found is not None and (available[found] == item or not re.fullmatch(r"-?\d+", item)):
            return found
        if not re.fullmatch(r"-?\d{1,9}", item):
            raise InputError(f"No channel is named {item!r}. Choose from {listed(available)}.")
        item = int(item)
    if isinstance(item, bool) or not isinstance(item, Integral):
        raise InputError(f"A channel is chosen by its name or its position, not by {item!r}.")
    if not 0 <= int(item) < len(available):
        raise InputError(
            f"There is no channel at position {item}. Positions count from 0, "
            f"and the input has {counted(len(available), 'channel')}: {listed(available)}."
        )
    return int(item)


def _unnamed(names: Sequence[str]) -> bool:
    return all(_PLACEHOLDER.fullmatch(name) for name in names)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _bare(name: str) -> str:
    return re.sub(r"[\s_.]", "", _UNIT.sub("", _folded(name)))
