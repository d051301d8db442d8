"""`streamscdt.evaluate`, and what it returns."""

from streamscdt.common.defaults import MODELS_SENSITIVITY
from streamscdt.errors import InputError
from streamscdt.evaluation import report
from streamscdt.evaluation.judging import Judge, Result
from streamscdt.evaluation.summary import Summary, as_text, shown
from streamscdt.evaluation.tally import Score
from streamscdt.event import Event
from streamscdt.model.model import LabelSource, Model
from streamscdt.sources.labels import read_labels
from streamscdt.sources.recording import Recording, for_model


class Evaluation:
    """How a model did on a recording. Get one from `evaluate`; printed, it shows every figure.

    Shares are from 0 to 1, and pool all classes. A figure that has nothing to count is None.

    >>> from streamscdt import simulate
    >>> recording, labels = simulate.gestures(["wave", "wave"])
    >>> empty = Model.create(None, "motion", recording.rate, recording.channels)
    >>> result = evaluate(empty, recording, labels)
    >>> result.recall, result.precision, result.confusion
    (0.0, None, {('wave', '(unknown)'): 2})

    Attributes:
        f1: 2 * right / (labels + named events).
        recall: The share of the labels that got an event of the right name. `sensitivity` is the same figure.
        precision: The share of the named events that are right.
        false_alarms: How many named events match no label.
        false_alarms_an_hour: The same for an hour of signal; None with partial labels.
        delay: The median seconds from a label's end to the decision.
        lag: The seconds by which events follow their labels, if they keep a constant distance, or else None.
        poor_stretches, poor_seconds: How many stretches of an ECG were too poor to trust, and their length
            in all. They are scored like the rest.
        classes: For each class, its counts `labels`, `events` and `right`, and its `recall`,
            `precision` and `f1`.
        confusion: How often each (truth, answer) came. Besides the classes, the truth may be "(no label)",
            and the answer "(unknown)" or "(missed)".
        events: All that the stream reported. To save memory, they do not keep their `samples`.
    """

    def __init__(self, result: Result, events: list[Event], model: Model, partial: bool) -> None:
        tally, total = result.tally, result.tally.score()
        self._summary = Summary([result], tally, model.labels, partial)
        self._model_name = model.path.name if model.path else "a model in memory"
        self.f1, self.recall, self.precision = total.f1, total.recall, total.precision
        self.sensitivity, self.lag = self.recall, result.lag
        self.false_alarms = tally.false_alarms
        self.false_alarms_an_hour = self._summary.false_alarms_an_hour()
        self.delay = tally.delay(0.5)
        self.poor_stretches, self.poor_seconds = tally.poor_stretches, tally.poor_seconds
        self.classes: dict[str, Score] = {name: tally.score(name) for name in tally.classes}
        self.confusion = {(shown(truth), shown(answer)): n for (truth, answer), n in tally.confusion.items()}
        self.events = events

    def to_html(self) -> str:
        """The page that `streamscdt evaluate --report` writes, with the mistakes drawn."""
        return report.as_html(self._summary, self._model_name)

    def __repr__(self) -> str:
        return as_text(self._summary)

    def _repr_html_(self) -> str:
        return report.as_fragment(self._summary)


def evaluate(
    model: Model,
    recording: Recording,
    labels: LabelSource = None,
    *,
    partial_labels: bool = False,
    sensitivity: float = MODELS_SENSITIVITY,
) -> Evaluation:
    """Replay a recording as a live stream, and compare the events with its labels.

    >>> import streamscdt
    >>> lesson, labels = streamscdt.simulate.gestures(seed=1)
    >>> model = streamscdt.Model.create(None, "motion", lesson.rate, lesson.channels)
    >>> ids = model.learn(lesson, labels)
    >>> result = streamscdt.evaluate(model, *streamscdt.simulate.gestures(seed=2))
    >>> result.f1, result.false_alarms, result.classes["wave"].right
    (1.0, 0, 4)

    Args:
        labels: A file, a DataFrame, or rows of (start, end, name) or (time, name). By default, the file
            beside the recording. `[]` says that it holds no event, which measures false alarms an hour.
        partial_labels: What lies between the labels may hold events, and is not judged.
        sensitivity: That of the stream, as in `Model.stream`.
    """
    if not isinstance(model, Model) or not isinstance(recording, Recording):
        raise InputError(
            "evaluate takes a Model and then a recording: streamscdt.read(path), "
            "or streamscdt.Recording(samples, rate)."
        )
    recording = for_model(recording, model.channels, model.recipe.signal)
    given = read_labels(labels, recording, allow_none=True)
    judge = Judge(model, recording, recording.name or "the recording", given, partial_labels)
    return Evaluation(*judge.run(sensitivity, with_mistakes=True), model, partial_labels)
