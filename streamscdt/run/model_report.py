"""What `streamscdt model` looks up and prints."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from streamscdt.common.labels import BACKGROUND
from streamscdt.common.tables import aligned
from streamscdt.common.text import counted, printable
from streamscdt.errors import InputError, warn
from streamscdt.evaluation.summary import percent
from streamscdt.model.checking import FEWEST_EXAMPLES, GOOD_RECALL, ClassCheck
from streamscdt.model.history import Change
from streamscdt.model.insight import Insight
from streamscdt.model.internals import contents_of, ids_of
from streamscdt.model.model import Model
from streamscdt.model.schema import Record


def facts(model: Model, with_examples: bool) -> dict[str, Any]:
    settings, counts, records = contents_of(model, with_examples)
    found = {**settings._asdict(), "background": counts.pop(BACKGROUND, 0), "labels": counts}
    for name in ("recipe", "sensitivity", "acceleration_sign"):  # these are shown only where they are set
        if found[name] is None:
            del found[name]
    if with_examples:
        found["examples"] = [
            {
                "id": record.id,
                "label": record.label,
                "duration": (record.segment.end - record.segment.start) / record.segment.rate,
                **_origin(record),
            }
            for record in records
        ]
    try:
        suspects = Insight(model).suspects()
    except InputError as error:  # such as a stage of the user's that is not installed here
        if settings.recipe is None:
            raise
        suspects = []
        warn(f"The labels were not checked. {error}")
    found["suspects"] = [
        {"id": record.id, "label": record.label, "looks_like": looks_like, **_origin(record)}
        for record, looks_like in suspects
    ]
    return found


def _origin(record: Record) -> dict[str, Any]:
    return {"source": record.source, "time": record.time}


def as_text(path: Path, found: dict[str, Any]) -> str:
    counts, cap = found["labels"], found["max_examples"]
    total = f"{sum(counts.values()):,} with {counted(len(counts), 'label')}"
    total += f", at most {cap:,} for each label" if cap else ""
    total += f", and {found['background']:,} of background" if found["background"] else ""
    settings = [
        ("model", str(path)),
        ("preset", found["preset"]),
        ("method", found["method"]),
        ("rate", f"{found['rate']:.10g} Hz"),
        ("channels", ", ".join(found["channels"])),
        ("examples", total),
        *([("sensitivity", f"{found['sensitivity']:g}")] if "sensitivity" in found else []),
    ]
    tables = [aligned(settings, "<<")]
    if counts:
        tables.append(
            aligned([("label", "examples"), *((name, f"{n:,}") for name, n in counts.items())], "<>")
        )
    if found.get("examples"):
        rows = [_row(one, f"{one['duration']:.2f}") for one in found["examples"]]
        tables.append(aligned([("id", "label", "seconds", "at", "source"), *rows], "><>><"))
    if found["suspects"]:
        rows = [_row(one, one["looks_like"]) for one in found["suspects"]]
        tables.append(
            "These look mislabelled. To correct one, give --example ID to `model rename` or `model forget`.\n"
            + aligned([("id", "label", "looks like", "at", "source"), *rows], "><<><")
        )
    return "\n\n".join(tables)


def _row(example: dict[str, Any], detail: str) -> tuple[str, ...]:
    time = "" if example["time"] is None else f"{example['time']:.3f}"
    return str(example["id"]), example["label"], detail, time, example["source"]


def check_as_text(checks: Sequence[ClassCheck]) -> str:
    if not checks:
        return "The model has no examples to check."
    rows = [("label", "examples", "recall", "unknown", "closest rival", "left out")]
    for one in checks:
        left_out = "whole recordings" if one.by_recording else "examples"
        shares = percent(one.recall), percent(one.unknown)
        rows.append((one.label, f"{one.examples:,}", *shares, one.rival or "-", left_out))
    advice = (
        f"Every class has at least {FEWEST_EXAMPLES} examples, and a recall of {GOOD_RECALL:.0%} or more."
    )
    if weak := ", ".join(printable(one.label) for one in checks if one.needs_examples):
        advice = (
            f"Teach more examples of: {weak}. "
            f"Each has fewer than {FEWEST_EXAMPLES} examples, or a recall below {GOOD_RECALL:.0%}."
        )
    return (
        f"{aligned(rows, '<>>><<')}\n\n{advice}\n"
        "Recall is the share of examples that got their own name while they were left out of the model.\n"
        "To test whether events are also found in a stream, use `streamscdt evaluate`."
    )


def history_as_text(changes: Sequence[Change]) -> str:
    lines = [
        f"{change.time.astimezone():%Y-%m-%d %H:%M:%S}  {change.summary}"
        + (f" Source: {change.source}" if change.source else "")
        for change in changes
    ]
    return "\n".join(map(printable, lines)) or "The history is empty, so there is nothing to undo."


def outcome(model: Model, summary: str) -> str:
    """What a command has changed, followed by what the model holds now."""
    held = f"{counted(len(model), 'example')} of {counted(len(model.labels), 'label')}"
    cap = "" if model.max_examples is None else f", at most {model.max_examples:,} for each label"
    return printable(f"{summary} {model.path} has {held}{cap}.")


def chosen_ids(model: Model, labels: Sequence[str], ids: Sequence[int]) -> list[int]:
    """A bare number is always a label. Taken for an id, it could silently remove the wrong example."""
    chosen = dict.fromkeys(ids)
    for label in labels:
        if not (own := ids_of(model, label)):
            cure = f"It has: {', '.join(model.labels) or 'none'}."
            if label.isdigit():
                cure = f"For the example with that id, use --example {label}."
            raise InputError(f"The model has no label {label!r}. {cure}")
        chosen |= dict.fromkeys(own)
    return list(chosen)
