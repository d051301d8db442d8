"""What `streamscdt model` looks up and prints."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from streamscdt.common.labels import BACKGROUND, checked_name
from streamscdt.common.text import counted, pad, printable, width
from streamscdt.errors import InputError
from streamscdt.model.insight import Insight
from streamscdt.model.model import Model
from streamscdt.model.schema import Record


def facts(model: Model, with_examples: bool) -> dict[str, Any]:
    with model._store.transaction(write=False):  # so that all of it describes the same moment
        counts = model._store.counts()
        found = {
            **model._store.settings()._asdict(),
            "background": counts.pop(BACKGROUND, 0),
            "labels": counts,
        }
        if with_examples:
            found["examples"] = [
                {
                    "id": record.id,
                    "label": record.label,
                    "duration": (record.cut.end - record.cut.start) / record.cut.rate,
                    **_origin(record),
                }
                for record in model._store.records()
            ]
    found["suspects"] = [
        {"id": record.id, "label": record.label, "looks_like": looks_like, **_origin(record)}
        for record, looks_like in Insight(model).suspects()
    ]
    return found


def _origin(record: Record) -> dict[str, Any]:
    return {"source": record.source, "time": record.time}


def as_text(path: Path, found: dict[str, Any]) -> str:
    counts, cap = found["labels"], found["max_examples"]
    total = f"{sum(counts.values()):,} of {counted(len(counts), 'label')}"
    total += f", at most {cap:,} a label" if cap else ""
    total += f", and {found['background']:,} of background" if found["background"] else ""
    settings = [
        ("model", str(path)),
        ("preset", found["preset"]),
        ("method", found["method"]),
        ("rate", f"{found['rate']:.10g} Hz"),
        ("channels", ", ".join(found["channels"])),
        ("examples", total),
    ]
    tables = [_table(settings, "<<")]
    if counts:
        tables.append(
            _table([("label", "examples"), *((name, f"{n:,}") for name, n in counts.items())], "<>")
        )
    if found.get("examples"):
        rows = [_row(one, f"{one['duration']:.2f}") for one in found["examples"]]
        tables.append(_table([("id", "label", "seconds", "at", "source"), *rows], "><>><"))
    if found["suspects"]:
        rows = [_row(one, one["looks_like"]) for one in found["suspects"]]
        tables.append(
            "These look mislabelled. `model rename` and `model forget` take them with --example ID.\n"
            + _table([("id", "label", "looks like", "at", "source"), *rows], "><<><")
        )
    return "\n\n".join(tables)


def _row(example: dict[str, Any], detail: str) -> tuple[str, ...]:
    time = "" if example["time"] is None else f"{example['time']:.3f}"
    return str(example["id"]), example["label"], detail, time, example["source"]


def holdings(model: Model) -> str:
    labels = counted(len(model.labels), "label")
    return printable(f"{model.path} has {counted(len(model), 'example')} of {labels}.")


def chosen_ids(model: Model, labels: Sequence[str], ids: Sequence[int]) -> list[int]:
    """A bare number is always a label. Taken for an id, it could silently remove the wrong example."""
    chosen = dict.fromkeys(ids)
    for label in labels:
        if label.isdigit() and not model._store.ids(checked_name(label)):
            raise InputError(
                f"The model has no label {label!r}. For the example with that id, use --example {label}."
            )
        chosen |= dict.fromkeys(model._ids(label))
    return list(chosen)


def _table(rows: Sequence[Sequence[str]], alignments: str) -> str:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            pad(cell, size) if alignment == "<" else cell.rjust(size)
            for cell, size, alignment in zip(row, widths, alignments, strict=True)
        ).rstrip()
        for row in rows
    )
