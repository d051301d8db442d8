"""The second half of the pipeline: segments in, classes out."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segment, Segments
from streamscdt.decide.threshold import LIMITS, Threshold, decide
from streamscdt.embed.scorer import LEAVE_NONE_OUT, Scorer
from streamscdt.embed.stage import Embedder
from streamscdt.project.projectors import Projector

_CALIBRATION_EXAMPLES = 32  # a class: enough for a median
_FARTHEST_RIVAL = 3.0  # the misfit that is counted for a class which is farther, or for a missing one


class Predictions(NamedTuple):
    nearest: Ints  # (events,) the closest labelled class; -1 when there is none
    confidence: Floats  # (events,) 0 to 1; 0.5 is the default line of rejection
    closest: Ints  # (events,) the closest example of `nearest`, in the order of adding; -1 when none
    background: Ints  # (events,) 1 where the event is background, and is not to be reported
    scores: Singles  # (events, classes) the lowest wins


class Examples(NamedTuple):
    segments: Segments  # conditioned
    classes: Ints
    recordings: Ints  # equal for neighbours that come from one recording


class Classifier:
    """Embeds, projects and decides. Its statistics come from the examples that it is made with."""

    def __init__(
        self,
        embed: Embedder,
        project: Projector,
        rule: Threshold,
        examples: Examples,
        model_rate: float,
        measured: Sequence[str],
    ) -> None:
        """`measured` names the context values that segments come with."""
        segments, classes, _ = examples
        self._named = partial(Segments.with_contexts, held=measured, wanted=embed.needs)
        self._embedding, self._store = project.start(embed.fit(self._named(segments), classes, model_rate))
        self.append(segments, classes)
        misfits, rivals, tried = self._own_misfits(examples)
        self._limits = LIMITS[self.scorer.name]
        if self._limits.by_crowding:
            rivals = rivals.clip(max=_FARTHEST_RIVAL) * [_crowding(segments.one(at)) for at in tried.tolist()]
        self.thresholds = rule.thresholds(misfits, rivals, classes[tried], self._limits)
        """For each class the misfit at which confidence is a half, and last that of any class added later."""
        self.predict(segments.some([0]))  # any compiling happens now, and not on a live event

    @property
    def scorer(self) -> Scorer:
        """That of the examples as they are now. Adding one replaces it."""
        return self._store.scorer

    def append(self, segments: Segments, classes: Ints) -> None:
        """Add examples, and leave the statistics as they are. Safe while other threads predict."""
        self._store.add(self._embedding.embed_examples(self._named(segments), classes), classes)

    def embed(self, segments: Segments) -> Singles:
        """(events, features), in which alike events are close."""
        return self._embedding.embed(self._named(segments)).vectors

    def predict(self, segments: Segments, without: Ints | None = None) -> Predictions:
        """`without` gives for each segment an example that it must not use."""
        left_out = LEAVE_NONE_OUT if without is None else np.stack([without, without + 1], axis=1)
        (scores, misfits), rows = self._store.weigh(self._embedding.embed(self._named(segments)), left_out)
        confidence, found = np.empty(len(scores)), np.empty((3, len(scores)), np.int64)
        decide(scores, misfits, rows, self.thresholds, self._limits.wariness, confidence, found)
        return Predictions(found[0], confidence, self._store.examples_of(found[1]), found[2], scores)

    def _own_misfits(self, examples: Examples) -> tuple[Floats, Floats, Ints]:
        """For a sample of examples, the misfit to the rest of their class and to its closest rival.

        The third result says which examples they are.

        Examples from one recording are near twins, so each is held against the other recordings if its
        class has any.
        """
        segments, classes, recordings = examples
        members = [np.flatnonzero(classes == class_id) for class_id in np.flatnonzero(np.bincount(classes))]
        tried = np.concatenate([thinned(rows, _CALIBRATION_EXAMPLES) for rows in members])
        edges = np.r_[0, np.flatnonzero(np.diff(recordings)) + 1, len(classes)]
        runs = np.searchsorted(edges, np.arange(len(classes)), "right")
        several = [classes[rows[0]] for rows in members if runs[rows[0]] != runs[rows[-1]]]
        left_out = np.where(
            np.isin(classes[tried], several)[:, None],
            edges[runs[tried, None] + (-1, 0)],
            tried[:, None] + (0, 1),
        )
        evidence, _ = self._store.weigh(self._embedding.embed(self._named(segments.some(tried))), left_out)
        misfits = evidence.misfits[np.arange(len(tried)), classes[tried]].astype(np.float64)
        others = np.arange(evidence.misfits.shape[1]) != classes[tried, None]
        rivals = evidence.misfits[:, 1:].min(axis=1, where=others[:, 1:], initial=np.inf)
        return np.where(np.isfinite(misfits), misfits, np.nan), rivals, tried


def _crowding(example: Segment) -> float:
    """How active the signal beside an example is: 0 at rest, and 1 if it varies as much as the example.

    An event amid other activity has vague edges, so it varies more than a few examples show, and its near
    misses already guard it. An event amid rest has only its threshold to tell it from an untaught one.
    """
    samples, _, start, end, _ = example
    weights = 1 / (samples.var(axis=0) + 1e-30)
    sides = samples[max(2 * start - end, 0) : start], samples[end : 2 * end - start]
    beside = max((side.var(axis=0) @ weights for side in sides if len(side)), default=0.0)
    return float(min(beside / (samples[start:end].var(axis=0) @ weights + 1e-30), 1.0))
