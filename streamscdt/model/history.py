"""The list of a model's changes, and what is needed to take each of them back.

A change is one transaction. Its row in `changes` is made at the first write and gets its summary just
before the commit, so SQLite stores or discards a change and its history together.
"""

import json
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from streamscdt.common.labels import BACKGROUND
from streamscdt.common.text import counted
from streamscdt.errors import InputError
from streamscdt.model.schema import HISTORY_TABLES

KEPT_CHANGES = 100
_MOST_LISTED = 20  # labels or recordings that one summary names


class Change(NamedTuple):
    """One entry of `Model.history`. `time` is in UTC, and `source` names the recordings that were learnt."""

    id: int
    time: datetime
    summary: str
    source: str


class History:
    """`run` executes one SQL statement. The store calls the methods that write inside a transaction."""

    def __init__(self, run: Callable[..., list[Any]]) -> None:
        self._run = run

    def changes(self) -> list[Change]:
        """The finished changes, oldest first."""
        sql = "SELECT id, time, summary, source FROM changes WHERE summary IS NOT NULL ORDER BY id"
        rows = self._run(sql) if self._exists() else []
        return [Change(id_, datetime.fromtimestamp(time, UTC), *texts) for id_, time, *texts in rows]

    def begin(self) -> int:
        """Return the id of the change that is under way, and start one if there is none."""
        if change := self._unfinished():
            return change
        for table in HISTORY_TABLES:
            self._run(table)
        self._run("INSERT INTO changes (last_id_before) SELECT ifnull(max(id), 0) FROM examples")
        return self.begin()

    def keep_label(self, id_: int) -> None:
        """Remember the label that an example had before this change, unless this change added it."""
        self._run(
            "INSERT OR IGNORE INTO former (change, id, label) SELECT changes.id, examples.id, label "
            "FROM changes, examples WHERE changes.id = ? AND examples.id = ? "
            "AND examples.id <= last_id_before",
            *(self.begin(), id_),
        )

    def keep_example(self, id_: int, columns: str) -> None:
        """Remember a whole example. SQL copies the row, so that even a damaged one can be removed."""
        self.keep_label(id_)
        rest = columns.removeprefix("id, label, ")
        self._run(
            f"UPDATE former SET ({rest}) = (SELECT {rest} FROM examples WHERE id = former.id) "
            "WHERE change = ? AND id = ? AND samples IS NULL",
            *(self.begin(), id_),
        )

    def keep_setting(self, name: str, value: object) -> None:
        change = self.begin()
        kept = {name: value} | self._settings_before(change)
        self._run("UPDATE changes SET settings = ? WHERE id = ?", json.dumps(kept), change)

    def finish(self) -> Change | None:
        """Close the change that is under way and return it, or None if it has changed nothing."""
        if not (change := self._unfinished()):
            return None
        added = self._run(
            "SELECT label, source FROM examples WHERE id > (SELECT last_id_before FROM changes WHERE id = ?)",
            change,
        )
        if not (summary := self._summary(change, Counter(label for label, _ in added))):
            self._drop("= ?", change)
            return None
        now, source = datetime.now(UTC), _listed(list(dict.fromkeys(name for _, name in added if name)))
        self._run(
            "UPDATE changes SET time = ?, summary = ?, source = ?, "
            "last_id_after = (SELECT ifnull(max(id), 0) FROM examples) WHERE id = ?",
            *(now.timestamp(), summary, source, change),
        )
        self._drop("<= (SELECT id FROM changes ORDER BY id DESC LIMIT 1 OFFSET ?)", KEPT_CHANGES)
        return Change(change, now, summary, source)

    def undo(self, columns: str) -> Change:
        self.finish()
        if not (changes := self.changes()):
            raise InputError("There is nothing to undo.")
        change = changes[-1].id
        (added,) = self._run("SELECT last_id_before, last_id_after FROM changes WHERE id = ?", change)
        self._run("DELETE FROM examples WHERE id > ? AND id <= ?", *added)
        self._run(
            f"INSERT OR REPLACE INTO examples ({columns}) "
            f"SELECT {columns} FROM former WHERE change = ? AND samples IS NOT NULL",
            change,
        )
        # This also updates the restored rows, which raises the count of rewrites that streams watch.
        for label, id_ in self._run("SELECT label, id FROM former WHERE change = ?", change):
            self._run("UPDATE examples SET label = ? WHERE id = ?", label, id_)
        for name, value in self._settings_before(change).items():
            self._run("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, json.dumps(value))
        self._drop("= ?", change)
        return changes[-1]

    def clear(self) -> None:
        if self._exists():
            self._drop("> ?", 0)

    def _exists(self) -> bool:
        """A file gets the tables with its first change, so that reading never alters it."""
        return bool(self._run("SELECT 1 FROM sqlite_master WHERE name = 'changes'"))

    def _unfinished(self) -> int | None:
        return (
            self._run("SELECT max(id) FROM changes WHERE summary IS NULL")[0][0] if self._exists() else None
        )

    def _settings_before(self, change: int) -> dict[str, Any]:
        return dict(json.loads(self._run("SELECT settings FROM changes WHERE id = ?", change)[0][0]))

    def _drop(self, condition: str, value: int) -> None:
        self._run(f"DELETE FROM former WHERE change {condition}", value)
        self._run(f"DELETE FROM changes WHERE id {condition}", value)

    def _summary(self, change: int, added: Counter[str]) -> str:
        touched = self._run(
            "SELECT former.label, examples.label, former.samples IS NOT NULL "
            "FROM former LEFT JOIN examples USING (id) WHERE change = ?",
            change,
        )
        moved = Counter((old, new) for old, new, _ in touched if new not in (old, None))
        sentences = [_amounts("Stored", added)]
        if moved:
            ways = [f"{count:,} from {old!r} to {new!r}" for (old, new), count in sorted(moved.items())]
            sentences.append(f"Relabelled {counted(moved.total(), 'example')} ({_listed(ways)}).")
        recut = Counter(old for old, new, replaced in touched if replaced and old == new)
        sentences.append(_amounts("Changed the span of", recut))
        sentences.append(_amounts("Removed", Counter(old for old, new, _ in touched if new is None)))
        settings = dict(self._run("SELECT name, value FROM settings"))
        for name, before in self._settings_before(change).items():
            if (value := json.loads(settings[name])) != before:
                sentences.append(f"Cleared {name}." if value is None else f"Set {name} to {value}.")
        return " ".join(filter(None, sentences))


def _amounts(verb: str, counts: Mapping[str, int]) -> str:
    """Such as "Stored 5 examples (knock 2, wave 3), and 12 of background." Empty if there are none."""
    named = {label: count for label, count in sorted(counts.items()) if label != BACKGROUND}
    background = counts.get(BACKGROUND)
    if not named:
        return f"{verb} {counted(background, 'example')} of background." if background else ""
    listed = _listed([f"{label} {count:,}" for label, count in named.items()])
    more = f", and {background:,} of background" if background else ""
    return f"{verb} {counted(sum(named.values()), 'example')} ({listed}){more}."


def _listed(items: list[str]) -> str:
    return ", ".join(items if len(items) <= _MOST_LISTED else [*items[:_MOST_LISTED], "..."])
