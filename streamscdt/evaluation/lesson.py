"""Checking that a lesson has worked, by replaying the recording that was taught."""

from collections.abc import Sequence

from streamscdt.common.labels import BACKGROUND, Label
from streamscdt.common.text import counted
from streamscdt.errors import kept_warnings
from streamscdt.evaluation.judging import Judge
from streamscdt.evaluation.summary import lag_advice
from streamscdt.evaluation.tally import Nothing
from streamscdt.model.model import Model
from streamscdt.sources.recording import Recording

_MOST_LABELS = 200  # Only the signal up to this many labels is replayed, which bounds the cost.
_MOST_LOST = 0.2  # A lesson has failed if it loses more than this share of its labels,
_FEWEST_OF_A_CLASS = 3  # or more than half of a class that has at least this many.


def review(model: Model, recording: Recording, labels: Sequence[Label]) -> str | None:
    """A warning for the user if the model loses many of the labels that it has just learnt, or else None.

    Call it after the lesson's transaction has ended, with a recording that has the model's channels.
    """
    last = recording.start + recording.duration
    inside = (label for label in labels if recording.start <= label.start < last and label.end <= last)
    named = sorted(label for label in inside if label.name not in ("", BACKGROUND))
    if not named:
        return None
    if later := named[_MOST_LABELS + 2 :]:  # two more labels give the last judged event time to be decided
        named, recording = named[:_MOST_LABELS], recording.part(recording.start, later[0].end)
    with kept_warnings():  # learning has told of holes and poor signal already
        result = Judge(model, recording, recording.name, named, partial=True).run(model.sensitivity)[0]
    tally, total = result.tally, result.tally.score()
    scores = {name: tally.score(name) for name in tally.classes}
    failed = [
        name for name, one in scores.items() if one.labels >= max(_FEWEST_OF_A_CLASS, 2 * one.right + 1)
    ]
    if not failed and total.labels - total.right <= _MOST_LOST * total.labels:
        return None
    lost = {(a, b): count for (a, b), count in tally.confusion.items() if isinstance(a, str) and a != b}
    sentences = [
        f"The lesson did not work well. When {recording.name or 'the recording'} is replayed, "
        f"the model loses {total.labels - total.right:,} of {counted(total.labels, 'checked label')}"
        + (f", among them most of {', '.join(map(repr, failed))}." if failed else ".")
    ]
    if missed := sum(count for (_, answer), count in lost.items() if answer is Nothing.MISSED):
        advice = (
            f"Check that the labels fit the signal, and that the {model.preset} preset suits such events."
        )
        sentences.append(
            f"At {missed:,} of them no matching event is found. {lag_advice([result]) or advice}"
        )
    if unknown := sum(count for (_, answer), count in lost.items() if answer is Nothing.UNKNOWN):
        sentences.append(
            f"At {unknown:,} the event comes out as unknown. Teach more, or raise the sensitivity."
        )
    if misnamed := {cell: count for cell, count in lost.items() if isinstance(cell[1], str)}:
        truth, answer = max(misnamed, key=misnamed.__getitem__)
        sentences.append(
            f"At {sum(misnamed.values()):,} the event gets another name, most often {answer!r} for "
            f"{truth!r}. Check those labels, or merge the classes if the sensor cannot tell them apart."
        )
    return " ".join(sentences)
