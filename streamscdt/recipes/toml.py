"""A stage's arguments to and from a TOML table. They are data alone, so a recipe can run no code."""

import inspect
import json
from collections.abc import Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from streamscdt.common.stage import Stage
from streamscdt.errors import InputError


def closest_of(word: str, choices: Sequence[str]) -> str:
    """The cure for a misspelt word."""
    if close := get_close_matches(word.lower(), choices, 1):
        return f"write {close[0]!r}"
    return f"choose from {', '.join(choices)}" if choices else "remove it"


def build_stage(stage: type[Stage], arguments: dict[str, Any]) -> Stage:
    parameters = inspect.signature(stage).parameters
    for name in arguments.keys() - parameters.keys():
        raise InputError(f"there is no argument {name!r}, so {closest_of(name, list(parameters))}.")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise InputError(f"the argument {name!r} is missing, so add it.")
    return stage(**arguments)


def arguments_of(stage: Stage) -> dict[str, Any]:
    """TOML has no null, so an argument that is None is left out, and None must be its default."""
    arguments = {}
    for name, parameter in inspect.signature(type(stage)).parameters.items():
        if not hasattr(stage, name):
            raise InputError(
                f"{type(stage).__name__} must keep its argument {name!r} in an attribute of that name."
            )
        if (value := getattr(stage, name)) is not None or parameter.default is not None:
            arguments[name] = value
    return arguments


def table_text(header: str, stage: str, arguments: dict[str, Any]) -> str:
    lines = [f"{name} = {value_text(value)}\n" for name, value in {"stage": stage, **arguments}.items()]
    return f"[{header}]\n{''.join(lines)}"


def value_text(value: Any) -> str:
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Real):
        return repr(int(value) if isinstance(value, Integral) else float(value))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    raise InputError(f"A model file cannot hold the argument {value!r}. Use numbers, text, or lists of them.")
