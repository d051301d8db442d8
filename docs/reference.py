"""Two corrections to the reference that mkdocstrings makes."""

import inspect
import re
from pkgutil import resolve_name
from typing import Any

import griffe

import streamscdt
from streamscdt import stages

_EXAMPLE = re.compile(r"^>>> .*(\n.+)*", re.MULTILINE)


class Reference(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Show examples as code. Markdown would take >>> for a quotation."""
        if obj.docstring:
            obj.docstring.value = _EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """Show a default's value, and not the name of its constant."""
        if cls.name in (*streamscdt.__all__, *stages.__all__):
            for parameter in cls.parameters:
                if isinstance(parameter.default, griffe.ExprName):
                    real = inspect.signature(resolve_name(cls.path)).parameters[parameter.name]
                    parameter.default = repr(real.default)
