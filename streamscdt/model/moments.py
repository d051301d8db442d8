"""How far an event reaches around the moment that a label marks, such as a drum stroke or a spike."""

from collections.abc import Sequence

import numpy as np

from streamscdt.common.picking import thinned
from streamscdt.common.segments import Segment
from streamscdt.condition.stage import Chain
from streamscdt.sources.recording import Recording

_SAMPLED = 64  # moments, over which the activity is averaged
_FARTHEST = 2000  # conditioned rows on either side of a moment
_ACTIVE = 0.15  # of the way from the least activity to the peak
_PADDING = 0.25  # of the active stretch, added on either side
_FEWEST_ROWS = 3  # on either side


def extent_around(recording: Recording, chain: Chain, times: Sequence[float]) -> tuple[float, float]:
    """The seconds before and after these moments in which the signal is active, on average over them.

    The times count from the recording's first sample. An event is taken to end before the next one's moment.
    """
    gaps = np.diff(np.unique(times))
    gap = float(np.median(gaps)) if len(gaps) else recording.duration / 2
    reach = int(np.clip(gap * chain.rate, 2 * _FEWEST_ROWS, _FARTHEST))
    rows, activities = (reach + chain.lead_rows) * chain.step, []
    for time in thinned(times, _SAMPLED):
        first, last = (
            max(time - rows / recording.rate, 0),
            min(time + rows / recording.rate, recording.duration),
        )
        samples = recording.part(recording.start + first, recording.start + last).samples
        piece = chain.apply(Segment(np.nan_to_num(samples), recording.rate, 0, len(samples))).samples
        piece = piece.take(round((time - first) * chain.rate) + np.arange(-reach, reach), axis=0, mode="clip")
        power = np.square(piece - np.median(piece, axis=0)).sum(axis=1)
        activities.append(power / (power.mean() or 1.0))
    activity = np.sqrt(np.mean(activities, axis=0))
    peak = reach // 2 + int(activity[reach // 2 : reach + reach // 2].argmax())
    rest = np.quantile(activity, 0.2)
    quiet = np.flatnonzero(activity <= rest + _ACTIVE * (activity[peak] - rest))
    start, end = quiet[quiet < peak].max(initial=0) + 1, quiet[quiet > peak].min(initial=2 * reach)
    padding = _PADDING * (end - start)
    before, after = (max(rows + padding, _FEWEST_ROWS) for rows in (reach - start, end - reach))
    shrink = min(reach / (before + after), 1.0)
    return shrink * before / chain.rate, shrink * after / chain.rate
