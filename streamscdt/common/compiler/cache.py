"""Compiled kernels on disk.

Numba's own cache watches a kernel's file alone, so it would keep old copies of the kernels and constants
that the file imports. It also fails on a damaged index, and two processes can race to update one.
"""

import ast
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from streamscdt.common.compiler import ahead, progress

# An import statement at the top level. Parsing whole files would slow every start.
_IMPORT = re.compile(r"^(?:from [\w.]+ import (?:\([^)]*\)|.*)|import [\w.]+)", re.MULTILINE)
_COMPILER = "streamscdt.common.compiler.pipeline"  # jit.py imports it inside a guard
_DIGEST_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """Numba's choice of folder and its serialisation, over files that check themselves."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = _Files(Path(self.cache_path), name, function.__module__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it can compile, which is a third of a short command's time.
        rtsys.initialize(target_context)
        found = self._load_overload(sig, target_context)
        if found is None:
            progress.announce("It takes some seconds; later runs reuse them.")
            ahead.start()
        return found


class NoCache(NullCache):
    """For an install with no writable folder, which compiles in each process."""

    def load_overload(self, sig: Any, target_context: Any) -> None:
        progress.announce("No folder can keep them for later runs; set NUMBA_CACHE_DIR to one.")


class _Files:
    """One file for each signature and processor: a digest of the sources and the code, then the code."""

    def __init__(self, folder: Path, name: str, module: str) -> None:
        self._folder, self._name, self._stamp = folder, name, _stamp(module)

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if digest == self._digest(code):
                return pickle.loads(code)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        code, draft = dumps(compiled), self._folder / f"{uuid.uuid4().hex}.tmp"
        with suppress(OSError):  # a full disk costs only another compilation
            try:
                draft.write_bytes(self._digest(code) + code)
                os.replace(draft, self._path(key))
            finally:
                draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbi"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        signature, processor = key[:2]
        variant = hashlib.sha256(repr((signature, processor)).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{variant}.nbi"

    def _digest(self, code: bytes) -> bytes:
        return hashlib.sha256(self._stamp + code).digest()


@cache
def _stamp(module: str) -> bytes:
    """A digest of a module's source, and of all in its own package that it imports, however indirectly."""
    waiting = [module, _COMPILER]
    reached = set(waiting)
    while waiting:
        new = set(_imports(waiting.pop())) - reached
        reached |= new
        waiting += new
    return hashlib.sha256(repr([numba.__version__, *map(_source, sorted(reached))]).encode()).digest()


@cache
def _source(module: str) -> str:
    path = getattr(sys.modules.get(module), "__file__", None)
    try:
        return Path(path or "").read_text("utf-8", "replace")
    except OSError:  # zipped or frozen: such a package changes only with its version
        return str(getattr(sys.modules.get(module.partition(".")[0]), "__version__", ""))


def _imports(module: str) -> Iterator[str]:
    package = getattr(sys.modules.get(module), "__package__", None)
    for statement in _statements(module):
        if isinstance(statement, ast.ImportFrom):
            base = resolve_name("." * statement.level + (statement.module or ""), package)
            names = [f"{base}.{name.name}" for name in statement.names]
            names = [name if name in sys.modules else base for name in names]
        else:
            names = [name.name for name in statement.names]
        yield from (name for name in names if name.partition(".")[0] == module.partition(".")[0])


@cache
def _statements(module: str) -> list[Any]:
    statements = []
    for text in _IMPORT.findall(_source(module)):
        with suppress(SyntaxError):  # a line of a docstring
            statements += ast.parse(text).body[:1]
    return statements
