"""The second half of the pipeline: segments in, classes out."""

from typing import NamedTuple

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.growing import Growing
from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segments
from streamscdt.decide.threshold import Threshold, decide
from streamscdt.embed.stage import Embedder, Evidence
from streamscdt.project.stage import Projector

_CALIBRATION_EXAMPLES = 32  # a class: enough for a median
_NO_SKIP = np.zeros((0, 2), np.int64)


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
        self, embed: Embedder, project: Projector, rule: Threshold, examples: Examples, model_rate: float
    ) -> None:
        segments, classes, _ = examples
        self.embedding = embedding = embed.fit(segments, classes, model_rate, project.paper)
        # An example may have several vectors.
        self._owners, self._first_rows = Growing(np.int64), Growing(np.int64)
        self._first_rows.append([0])
        self._subspaces = project.start(embedding)
        self._subspaces.fit(*self._enrol(segments, classes))
        misfits, tried = self._own_misfits(examples)
        self._thresholds = rule.thresholds(
            misfits, classes[tried], embedding.least_threshold, embedding.margin
        )
        embedding.calibrated(float(self._thresholds[1:].max()))
        self.predict(segments.some([0]))  # any compiling happens now, and not on a live event

    def append(self, segments: Segments, classes: Ints) -> None:
        """Add examples, and leave the statistics as they are. Safe while other threads predict."""
        self._subspaces.append(*self._enrol(segments, classes))

    def embed(self, segments: Segments) -> Singles:
        """(events, features), in which alike events are close."""
        return self.embedding.embed(segments).vectors

    def predict(self, segments: Segments, without: Ints | None = None) -> Predictions:
        """`without` gives for each segment an example that it must not use."""
        skip = None if without is None else np.stack([without, without + 1], axis=1)
        (scores, misfits), rows = self._weigh(segments, skip)
        confidence, found = np.empty(len(scores)), np.empty((3, len(scores)), np.int64)
        decide(scores, misfits, rows, self._thresholds, confidence, found)
        closest = np.where(found[1] < 0, -1, self._owners.rows[found[1]])
        return Predictions(found[0], confidence, closest, found[2], scores)

    def _weigh(self, segments: Segments, skip: Ints | None) -> tuple[Evidence, Ints]:
        embedded = self.embedding.embed(segments)
        skipped_rows = None if skip is None else self._first_rows.rows.take(skip, mode="clip")
        residuals, rows = self._subspaces.match(embedded.vectors, skipped_rows)
        return self.embedding.weigh(embedded, residuals, _NO_SKIP if skip is None else skip), rows

    def _enrol(self, segments: Segments, classes: Ints) -> tuple[Singles, Ints]:
        vectors, counts = self.embedding.add(segments, classes)
        self._owners.append((len(self._first_rows) - 1 + np.arange(len(counts))).repeat(counts))
        self._first_rows.append(self._first_rows.rows[-1] + counts.cumsum())
        return vectors, classes.repeat(counts)

    def _own_misfits(self, examples: Examples) -> tuple[Floats, Ints]:
        """For a sample of examples, the misfit to the rest of their class, and which they are.

        Examples from one recording are near twins, so each is held against the other recordings if its
        class has any.
        """
        segments, classes, recordings = examples
        members = [np.flatnonzero(classes == class_id) for class_id in np.flatnonzero(np.bincount(classes))]
        tried = np.concatenate([thinned(rows, _CALIBRATION_EXAMPLES) for rows in members])
        edges = np.r_[0, np.flatnonzero(np.diff(recordings)) + 1, len(classes)]
        runs = np.searchsorted(edges, np.arange(len(classes)), "right")
        several = [classes[rows[0]] for rows in members if runs[rows[0]] != runs[rows[-1]]]
        skip = np.where(
            np.isin(classes[tried], several)[:, None],
            edges[runs[tried, None] + (-1, 0)],
            tried[:, None] + (0, 1),
        )
        misfits = (
            self._weigh(segments.some(tried), skip)[0]
            .misfits[np.arange(len(tried)), classes[tried]]
            .astype(np.float64)
        )
        return np.where(np.isfinite(misfits), misfits, np.nan), tried
