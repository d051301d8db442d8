"""Optional packages, imported on use."""

import sys
from importlib import import_module
from typing import Any

from streamscdt.errors import StreamSCDTError

PACKAGES = {
    "wfdb": "wfdb>=4.3.1",
    "edf": "edfio>=0.4.10",
    "serial": "pyserial>=3.5",
    "mqtt": "paho-mqtt>=2",
    "osc": "python-osc>=1.8",
    "lsl": "pylsl>=1.17",
    "mic": "sounddevice>=0.4.6",
    "audio": "soundfile>=0.12 av>=13",
    "parquet": "pyarrow>=15",
    "excel": "python-calamine>=0.2.3",
    "matlab": "pymatreader>=1.0",
    "xdf": "pyxdf>=1.16.8",
    "pandas": "pandas>=2.2.3",
    "plot": "matplotlib>=3.8",
    "serve": "starlette>=0.40 uvicorn>=0.30 websockets>=13",
    "cluster": "dask[distributed]>=2024.8",
}
"""What each extra of pyproject.toml installs. streamscdt is not on PyPI, so pip must not be asked for it."""


def require(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say how to install it. `purpose` opens the sentence: "Reading EDF"."""
    try:
        return import_module(module)
    except ImportError as error:
        # A bare `pip` may belong to another environment, so the command names the running Python.
        python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
        packages = " ".join(f'"{package}"' for package in PACKAGES[extra].split())
        raise StreamSCDTError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f"Install it with: {python} -m pip install {packages}"
        ) from error
