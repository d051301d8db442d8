"""Sorting events into groups of one kind, with no labels and no count of kinds to go by.

A classifier's features take their scale from labelled examples, which unknown events lack. The distances
here are absolute, so ten events of one kind make one group, and ten different ones make ten.
"""

from collections.abc import Sequence

import numpy as np

from streamscdt.common.arrays import Floats
from streamscdt.common.segments import Segment
from streamscdt.embed.beat_context import NAMES
from streamscdt.embed.spectrum import band_spectra, outlines

_QUIET_SHARE = 0.3  # of the strongest channel; a weaker one is not amplified further, for it may be noise
_STILL_SHARE = 0.1  # of the signal's size; weaker channels all count as still


def groups(segments: Sequence[Segment], view: str) -> list[list[int]]:
    """Positions in `segments` of events that are alike. The largest group comes first, then the latest."""
    if len(segments) < 2:
        return [[0]] * len(segments)
    from scipy.cluster.hierarchy import fcluster, linkage

    measure, threshold = _MEASURES[view]
    with np.errstate(all="ignore"):
        distances = np.sqrt(np.nan_to_num(measure(segments), nan=1e9, posinf=1e9).clip(0))
    clusters = fcluster(linkage(distances, "average"), threshold, "distance")
    found = [np.flatnonzero(clusters == cluster).tolist() for cluster in np.unique(clusters)]
    return sorted(found, key=lambda group: (-len(group), -group[-1]))


# Each measure gives the squared distance of every pair, in the order of np.triu_indices.


def _between_beats(segments: Sequence[Segment]) -> Floats:
    shapes = _shapes(segments, 48)
    baselines = np.linspace(shapes[:, :6].mean(axis=1), shapes[:, -6:].mean(axis=1), 48, axis=1)
    shapes, _ = _centred(shapes - baselines)
    beats = [dict(zip(NAMES, segment.context, strict=False)) for segment in segments]
    early = np.nan_to_num([np.log(beat["interval"] / beat["usual_interval"]) for beat in beats])
    return warped_gaps(shapes, 1) / _pair_energies(shapes) + 2 * _gaps(early.clip(-1, 0)[:, None])


def _between_movements(segments: Sequence[Segment]) -> Floats:
    shapes, levels = _centred(_shapes(segments, 32))
    lengths = np.log([[(segment.end - segment.start) / segment.rate] for segment in segments])
    return (warped_gaps(shapes, 8) + 32 * _gaps(levels)) / _pair_energies(shapes) + 0.1 * _gaps(lengths)


def _between_spectra(segments: Sequence[Segment]) -> Floats:
    """In decibels."""
    rate = min(segment.rate for segment in segments)
    windows = [np.array([segment.samples[segment.start : segment.end].T], order="C") for segment in segments]
    spectra = [
        band_spectra(window, segment.rate, rate) for window, segment in zip(windows, segments, strict=True)
    ]
    decibels = outlines(np.concatenate(spectra)).astype(np.float64)
    return _gaps(decibels) / decibels.shape[1]


def _between_strengths(segments: Sequence[Segment]) -> Floats:
    """For states and held poses, whose waves have no phase in common: each channel's level and spread."""
    rows = [segment.samples[segment.start : segment.end] for segment in segments]
    levels, spreads = (np.array([measure(one, axis=0) for one in rows]) for measure in (np.mean, np.std))
    size = np.sqrt(np.mean(levels**2 + spreads**2)) or 1.0
    return (4 * _gaps(levels / size) + _gaps(np.log(spreads / size + _STILL_SHARE))) / levels.shape[1]


# Thresholds and weights were chosen on public recordings, for few groups that each keep to one label.
_MEASURES = {
    "beat": (_between_beats, 0.4),
    "shape": (_between_movements, 0.52),
    "spectrum": (_between_spectra, 4.0),
    "strength": (_between_strengths, 0.3),
}


def _shapes(segments: Sequence[Segment], points: int) -> Floats:
    """(events, points, channels): the means of equal parts."""
    shapes = np.empty((len(segments), points, segments[0].samples.shape[1]))
    for shape, segment in zip(shapes, segments, strict=True):
        rows = segment.end - segment.start
        sums = np.pad(segment.samples[segment.start : segment.end].cumsum(axis=0), ((1, 0), (0, 0)))
        edges = np.linspace(0, rows, points + 1)
        for channel, running in enumerate(sums.T):
            shape[:, channel] = np.diff(np.interp(edges, np.arange(rows + 1), running)) * points / rows
    return shapes


def _centred(shapes: Floats) -> tuple[Floats, Floats]:
    """The shapes without their levels, and the levels, in a unit that gives each channel a say."""
    levels = shapes.mean(axis=1)
    shapes = shapes - levels[:, None]
    sizes = np.sqrt(np.median(np.square(shapes).mean(axis=1), axis=0))
    sizes = np.maximum(sizes, _QUIET_SHARE * sizes.max() or 1.0)
    return shapes / sizes, (levels - levels[0]) / sizes


def _gaps(points: Floats) -> Floats:
    from scipy.spatial.distance import pdist

    return pdist(points, "sqeuclidean")


def _pair_energies(shapes: Floats) -> Floats:
    energies = np.square(shapes).sum(axis=(1, 2))
    one, other = np.triu_indices(len(shapes), 1)
    return energies[one] + energies[other] + 1e-12


def warped_gaps(shapes: Floats, band: int) -> Floats:
    """Dynamic time warping by at most `band` points, for all pairs at once."""
    count, points, _ = shapes.shape
    one, other = np.triu_indices(count, 1)
    norms, flat = np.square(shapes).sum(axis=2).T, one * count + other
    firsts, seconds = norms[:, one], norms[:, other]
    above = np.full((points + 1, len(one)), np.inf)
    above[0] = 0
    for a in range(points):
        row = np.full_like(above, np.inf)
        for b in range(max(a - band, 0), min(a + band + 1, points)):
            cost = firsts[a] + seconds[b] - 2 * (shapes[:, a] @ shapes[:, b].T).take(flat)
            row[b + 1] = cost + np.minimum(np.minimum(above[b], above[b + 1]), row[b])
        above = row
    return above[points]
