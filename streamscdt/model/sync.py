"""Keeps a model's knowledge in step with its store, whichever thread or process changes that."""

import os
import threading
import weakref
from time import monotonic, sleep

from streamscdt.errors import StreamSCDTError, warn
from streamscdt.model.file import BusyError
from streamscdt.model.fitted import FittedModel
from streamscdt.model.store import Store

POLL_SECONDS = 0.2
_LARGE = 2000  # examples from which a refit is too long for a stream to wait


class StoreSync:
    def __init__(self, store: Store) -> None:
        self.lock = threading.RLock()  # held for any use of the store; streams never wait for it
        self._store = store
        self._knowledge: FittedModel | None = None
        self._next_poll = 0.0
        self._failing = False
        self._watcher: threading.Thread | None = None
        _FOLLOWERS.add(self)

    def current(self) -> FittedModel:
        """For streams: quick, and at most a moment behind other processes."""
        if self._knowledge is None:
            return self.fresh()
        if monotonic() >= self._next_poll:
            self._poll()
        return self._knowledge

    def fresh(self) -> FittedModel:
        """With every change that was stored until now."""
        with self.lock:
            if self._store.in_transaction:
                if self._knowledge is None:
                    raise StreamSCDTError("Open a model's first stream outside its transaction.")
            else:
                self._catch_up()
            assert self._knowledge is not None
            return self._knowledge

    def changed(self) -> None:
        """The writer pays for its change, so that no stream does. Without streams, nobody needs to."""
        if self._knowledge is not None:
            self.fresh()

    def _poll(self) -> None:
        if not self.lock.acquire(blocking=False):
            return
        try:
            self._next_poll = monotonic() + POLL_SECONDS
            if not self._store.closed and not self._store.in_transaction:
                with self._store.impatient():
                    if not self._catch_up(refit_limit=_LARGE):
                        self._start_watcher()
            self._failing = False
        except BusyError:
            self._next_poll = 0.0
        except StreamSCDTError as error:
            self._report(error)
        finally:
            self.lock.release()

    def _start_watcher(self) -> None:
        """A refit beside the streams has to begin with the change, not with the next event."""
        if self._store.path is not None and not (self._watcher and self._watcher.is_alive()):
            self._watcher = threading.Thread(
                target=_watch, args=(weakref.ref(self),), name="streamscdt-follow", daemon=True
            )
            self._watcher.start()

    def _refit_aside(self) -> bool:
        """False once the model is closed."""
        try:
            self.fresh()
            self._failing = False
        except StreamSCDTError as error:
            self._report(error)
        return not self._store.closed

    def _report(self, error: StreamSCDTError) -> None:
        if not self._failing and not self._store.closed:
            warn(f"{error} Streams go on with the examples that they have.")
        self._failing = True

    def _catch_up(self, refit_limit: int | None = None) -> bool:
        """False if that takes a refit of more than `refit_limit` examples."""
        known, store = self._knowledge, self._store
        with store.transaction(write=False):
            revision = store.revision()
            if known and revision == known.revision:
                return True
            added = (
                store.records(after=known.revision[1]) if known and revision[0] == known.revision[0] else []
            )
            if not (known and added and known.can_take(len(added))):
                if known and refit_limit is not None and len(known.ids) + len(added) > refit_limit:
                    return False
                known, settings, added = None, store.settings(), store.records()
        # The slow part comes after the transaction, which would hold up writers.
        if known:
            known.extend(added, revision)
        else:
            self._knowledge = known = FittedModel(settings, added, revision)
        if len(known.ids) > _LARGE:
            self._start_watcher()
        return True


def _watch(reference: weakref.ref[StoreSync]) -> None:
    while (follower := reference()) and follower._refit_aside():
        del follower  # a model that nobody holds may go
        sleep(POLL_SECONDS)


_FOLLOWERS: weakref.WeakSet[StoreSync] = weakref.WeakSet()
_held = threading.local()


def _before_fork() -> None:
    # A child must not inherit a lock that is held by a thread which it does not have.
    _held.locks = [follower.lock for follower in list(_FOLLOWERS)]
    for lock in _held.locks:
        lock.acquire()


def _after_fork() -> None:
    for lock in _held.locks:
        lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork)
