"""Optional packages, imported on use."""

from importlib import import_module
from typing import Any

from streamscdt.errors import StreamSCDTError


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say which extra brings it. `purpose` opens the sentence: "Reading EDF"."""
    try:
        return import_module(module)
    except ImportError as error:
        raise StreamSCDTError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f'Install it from the streamscdt folder: pip install ".[{extra}]". '
            f'If it came from a wheel or git: pip install "streamscdt[{extra}]"'
        ) from error
