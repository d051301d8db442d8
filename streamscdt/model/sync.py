"""Keeps a fitted model in step with its store, whichever thread or process changes that."""

import os
import threading
import weakref
from contextlib import closing
from itertools import takewhile
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING, NamedTuple

from streamscdt.errors import StreamSCDTError, warn
from streamscdt.model import file
from streamscdt.model.file import BusyError
from streamscdt.model.schema import Record, Settings
from streamscdt.model.store import Store

if TYPE_CHECKING:
    from streamscdt.model.fitted import FittedModel
    from streamscdt.presets import Pipeline

POLL_SECONDS = 0.2
_LARGE = 256  # examples from which fitting takes too long for whoever adds one, and is left to the watcher
_PAGE = 1000  # examples that are read with the lock held


class _Sighting(NamedTuple):
    """A model file as it was last seen, in enough detail to tell a replacement from added examples."""

    stamp: file.Stamp | None
    revision: tuple[int, int]
    digests: list[tuple[int, str, bytes]]  # of its newest examples

    @classmethod
    def of(cls, store: Store, path: Path) -> "_Sighting":
        revision = store.revision()
        return cls(file.stamp(path), revision, store.digests(revision[1], _LARGE))

    def grew_into(self, later: "_Sighting", store: Store) -> bool:
        same_file = bool(self.stamp and later.stamp and self.stamp.inode == later.stamp.inode)
        return (
            same_file
            and later.revision > self.revision
            and store.digests(self.revision[1], _LARGE) == self.digests
        )


def _same_streams(old: Settings, new: Settings) -> bool:
    """Whether streams that were opened with the old settings can use a model with the new ones."""
    names = ("rate", "channels") if old.undecided else ("rate", "channels", "preset", "recipe", "method")
    return all(getattr(old, name) == getattr(new, name) for name in names)


class StoreSync:
    """An added example is used at once, and no stream ever reads the store or fits.

    A change made through this store is paid for by its writer. A thread beside the streams, the watcher,
    takes up the changes of other processes, and refreshes a large model's statistics.
    """

    def __init__(self, store: Store) -> None:
        self.lock = threading.RLock()  # held for any use of the store; streams never wait for it
        self._store = store
        self._fitted: FittedModel | None = None
        self._pipeline: tuple[Settings, Pipeline] | None = None
        self._failing = False
        self._trouble: str | None = None  # what the watcher has to tell, in a stream's thread
        self._forked = False  # a child process inherits no watcher
        self._watcher: threading.Thread | None = None
        self._path = store.path and store.path.absolute()
        self._seen: _Sighting | None = None
        self._fitted_to: Settings | None = None
        self.successor: Settings | None = None
        """The settings of the model that the file now holds, if the open streams cannot use it."""
        _SYNCS.add(self)

    def pipeline(self) -> "Pipeline":
        # It brings Numba, which looking at a model does not need.
        from streamscdt.model.fitted import pipeline_of

        with self.lock:
            settings = self._store.settings()._replace(max_examples=None, sensitivity=None)
            if self._pipeline is None or self._pipeline[0] != settings:
                self._pipeline = settings, pipeline_of(settings)
            return self._pipeline[1]

    def current(self) -> "FittedModel":
        """For streams: quick, and at most a moment behind other processes."""
        if self._fitted is None:
            return self.fresh()
        if self._forked:
            self._forked = False
            self._start_watcher()
        if trouble := self._trouble:
            self._trouble = None
            warn(trouble)
        return self._fitted

    def fresh(self) -> "FittedModel":
        """With every change that was stored until now, just as if the model were reopened."""
        with self.lock:
            if self._store.in_transaction:
                if self._fitted is None:
                    raise StreamSCDTError("Open a model's first stream outside its transaction.")
            elif self._followed() and (not self._append_new() or self._is_stale()):
                self._refit()
            assert self._fitted is not None
            return self._fitted

    def changed(self) -> None:
        """Bring the fit up to date in the writer's thread, so that no stream has to. Only streams need it."""
        if self._fitted is None or self._store.in_transaction or not self._followed():
            return
        if not self._append_new():
            self._refit()
        elif self._is_stale():
            self._refit() if sum(self._store.counts().values()) <= _LARGE else self._start_watcher()

    def _followed(self) -> bool:
        try:
            self._follow()
        except StreamSCDTError as error:
            if self._fitted is None:  # the file that is still open will do for a first fit
                return True
            self._report(error)
            return False
        return True

    def _follow(self, wait: bool = True) -> None:
        """Open the file again if it has changed, since SQLite does not notice that it was replaced."""
        path, seen = self._path, self._seen
        if path is None or self._store.closed or (seen and seen.stamp == file.stamp(path)):
            return
        with closing(Store.open(path, wait)) as found:
            with found.transaction(write=False):
                suits = _same_streams(self._fitted_to or self._store.settings(), found.settings())
                self.successor = None if suits else found.settings()
                if not suits:
                    raise StreamSCDTError(f"{self._store.path} now has another preset, rate or channels.")
                now = _Sighting.of(found, path)
                replaced = seen is not None and not seen.grew_into(now, found)
            self._store.swap_connection(found, replaced=replaced)
        self._seen = now

    def _is_stale(self) -> bool:
        return self._fitted is None or self._fitted.stale

    def _append_new(self) -> bool:
        """Append what was added. False if that is not enough."""
        fitted, store = self._fitted, self._store
        with store.transaction(write=False):
            revision = store.revision()
            if fitted is None or revision[0] != fitted.revision[0]:
                return False
            if revision == fitted.revision:
                return True
            if fitted.classifier is None:
                return False
            added = store.records(after=fitted.revision[1])
        fitted.extend(added, revision)  # after the transaction, which would hold up writers
        return True

    def _refit(self) -> None:
        """Fit on all stored examples. They are read a page at a time, so that the lock is held briefly."""
        from streamscdt.model.fitted import FittedModel

        store, records = self._store, list[Record]()
        rewrites, last = None, 0
        while True:
            with self.lock, store.transaction(write=False):
                revision, pipeline = store.revision(), self.pipeline()
                self._fitted_to = store.settings()
                if revision[0] != rewrites:
                    rewrites, records, last = revision[0], [], 0
                records += (page := store.records(after=last, limit=_PAGE))
            if len(page) < _PAGE:
                break
            last = page[-1].id or 0
        fitted = FittedModel(pipeline, records, revision)
        with self.lock:
            # A writer may have changed the model meanwhile, and its streams must not lose that.
            before = self._fitted
            if before and before.revision > revision:
                if before.revision[0] > revision[0] or not before.stale:
                    return
                fitted.extend(
                    store.records(after=revision[1], limit=len(before.ids) - len(records)), before.revision
                )
            self._fitted = fitted
        if store.path is not None:
            self._start_watcher()

    def _start_watcher(self) -> None:
        if self._watcher is None or not self._watcher.is_alive():
            self._watcher = threading.Thread(
                target=_watch, args=(weakref.ref(self),), name="streamscdt-sync", daemon=True
            )
            self._watcher.start()

    def _refit_aside(self) -> bool:
        """False once there is nothing more to watch for."""
        try:
            with self.lock:
                self._follow(wait=False)
                with self._store.impatient():  # so that the lock is not held while another process writes
                    due = not self._append_new() or self._is_stale()
                if not due and self._store.path is None:  # no other process can change it
                    self._watcher = None
                    return False
            if due:
                self._refit()
            self._failing, self._trouble = False, None
        except BusyError:
            pass
        except StreamSCDTError as error:
            self._report(error)
        return not self._store.closed

    def _report(self, error: StreamSCDTError) -> None:
        if not self._failing and not self._store.closed:
            self._trouble = f"{error} Streams go on with the examples that they have."
        self._failing = True


def _watch(reference: weakref.ref[StoreSync]) -> None:
    while (sync := reference()) and sync._refit_aside():
        del sync  # a model that nobody holds may go
        sleep(POLL_SECONDS)


_SYNCS: weakref.WeakSet[StoreSync] = weakref.WeakSet()
_held = threading.local()


def _before_fork() -> None:
    """Take every model's lock, since a child must not inherit one from a thread that it does not have.

    Another thread may hold one lock and want a second, in any order. So this never waits while it holds one.
    """
    locks = [sync.lock for sync in list(_SYNCS)]
    while True:
        _held.locks = list(takewhile(lambda lock: lock.acquire(blocking=lock is locks[0]), locks))
        if len(_held.locks) == len(locks):
            return
        _after_fork()
        locks.insert(0, locks.pop(len(_held.locks)))  # next time, wait for the one that was busy


def _after_fork() -> None:
    for lock in _held.locks:
        lock.release()


def _in_child() -> None:
    for sync in _SYNCS:
        sync._forked = True
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
