"""A task that kills its own worker, in a module that workers can import."""

import os
import signal
from pathlib import Path
from typing import NamedTuple


class Fragile(NamedTuple):
    """The file "once" kills the first worker that takes it, halfway; "always" kills them all."""

    folder: Path

    def __call__(self, model, path, source):
        yield f"{source} begun"
        if source == "always" or (source == "once" and not (self.folder / "died").exists()):
            (self.folder / "died").touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        yield f"{source} done with {len(model)} examples"

    def inputs(self, path):
        return []

    def moved(self, move):
        return self
