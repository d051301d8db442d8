"""How a beat stands out from its stream's usual beat and rhythm, and how well each class accounts for that.

Shapes differ more between people than between kinds of beat. These contrasts carry over.
"""

import math

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.lanes import LANES, aligned_zeros, fma, if_above, load, load_one, splat, store, total
from streamscdt.embed import beat_context as known
from streamscdt.embed.scorer import Details, Evidence, Scorer, Taught

# A beat's contrasts: five of its rhythm, then three of its shape. The last two values are no contrasts.
EARLY, SUDDEN, FAST, IRREGULAR, SLOW, UNLIKE, SHARP, HIGH, NOISE, ODDS = range(10)
CONTRASTS, VALUES = 8, 10
SAY, ROW = CONTRASTS, CONTRASTS + 1  # the last two rows of a panel of examples
SUMS = 5  # over a class: examples, their kernels, their unlikeness, how many have one, and how many are early

# The numbers below were fitted together on the MIT-BIH arrhythmia, supraventricular and noise stress
# records, for models taught by the same person and by others.
WEIGHTS = (6.2, 3.0, 3.7, 19.6, 4.4, 17.0, 14.0, 8.5)  # beats are alike within a distance of about 1
RANGE = 0.5  # of the logarithm of a ratio of intervals, and of the unlikeness
LATE_WEIGHT = 0.15  # how late a beat is says much less than how early
NOISE_HALVES = 0.07  # the noise at which the contrasts of shape count half
UNLIKE_HALVES = 0.24  # the unlikeness at which those of rhythm do: an odd beat is known by its shape
LACKING = 0.5  # multiplies an example's say, and its likeness to any beat, for each contrast that it lacks
LEAST_RESIDUAL = 0.02  # below this, shapes are as good as equal
MOST_RESIDUAL = 0.7  # and above this, equally strange, as another person's are
LEAST_LIKELIHOOD = 4e-5  # so that shape decides where no class accounts for the contrasts
LIKELIHOOD_POWER = 0.3  # and half of that for a beat that is wholly unlike the usual one
COUNT_POWER = 0.033  # a common class is a little more likely

EXPECTED_MISFIT = 0.3  # the share of a residual that counts if the beat is no odder than the class's examples
ODDER = 0.05  # the excess of unlikeness from which that share rises
ODD_MISFIT = 4.0  # and how steeply
SURPRISE_MISFIT = 0.0036  # times the squared log-likelihood: it lowers confidence, but alone rejects nothing
NOISE_DOUBLES = 0.17  # the noise that doubles the threshold

# A premature beat has the usual shape, so its timing alone keeps it from a class that is always on time.
PREMATURE = -0.22  # a fifth early, against both the usual interval and the last: the clinical rule
EARLY_EXAMPLE = -0.15
RARELY_EARLY = 0.02  # the share of such examples in a class that is on time
ENOUGH_EXAMPLES = 10  # to tell
PREMATURE_MISFIT = 2.0  # about three thresholds

VETO_NOISE = 0.12  # in a cleaner signal every beat is reported, however strange
VETO_ODDS = 2.5  # and so is one of which the detector is this sure
VETO_RESIDUAL = 1.7  # a beat of even odds is false if it is farther from every class
VETO_SLOPE = 0.8  # by which the odds raise the logarithm of that
DOUBTED_ODDS = 2.5  # at which a beat in noise must fit twice as well to be named


@inline
def _squashed(value: float) -> float:
    return RANGE - 2 * RANGE / (math.exp(2 * value / RANGE) + 1)  # RANGE * tanh(value / RANGE), but quicker


@inline
def _earliness(interval: float, reference: float) -> float:
    change = _squashed(math.log(interval / reference))
    return change * LATE_WEIGHT if change > 0 else change


@kernel
def _contrast(contexts: Floats, out: Singles) -> None:
    for case in range(len(out)):
        interval = contexts[case, known.INTERVAL]
        out[case, EARLY] = _earliness(interval, contexts[case, known.USUAL_INTERVAL])
        out[case, SUDDEN] = _earliness(interval, contexts[case, known.INTERVAL_BEFORE])
        out[case, FAST] = _earliness(interval, contexts[case, known.LASTING_INTERVAL])
        out[case, IRREGULAR] = contexts[case, known.IRREGULARITY]
        out[case, SLOW] = math.log(interval)
        out[case, UNLIKE] = _squashed(contexts[case, known.UNLIKENESS])
        out[case, SHARP] = contexts[case, known.SHARPNESS]
        out[case, HIGH] = _squashed(contexts[case, known.HEIGHT] * RANGE) / RANGE
        out[case, NOISE] = contexts[case, known.NOISE] if contexts[case, known.NOISE] > 0 else 0.0
        out[case, ODDS] = contexts[case, known.ODDS]


def whole_contexts(contexts: Floats) -> Floats:
    """With NaN for the values that examples from older versions lack."""
    if (lacking := known.CONTEXT_SIZE - contexts.shape[1]) > 0:
        return np.pad(contexts, ((0, 0), (0, lacking)), constant_values=np.nan)
    return contexts


def contrasts(contexts: Floats) -> Singles:
    """(beats, VALUES), with NaN for what is not known."""
    out = np.empty((len(contexts), VALUES), np.float32)
    _contrast(whole_contexts(contexts), out)
    return out


class BeatContrast(Scorer):
    """Weighs each class's residual by how well its examples account for the beat's contrasts."""

    name = "beat contrast"

    def __init__(self, taught: Taught) -> None:
        """Lay the examples out in panels of one class each, with one example in each lane."""
        super().__init__(taught)
        beats, counts = taught.details["contrasts"][:, :CONTRASTS], np.bincount(taught.classes)
        cells = np.c_[beats, LACKING ** np.isnan(beats).sum(axis=1), taught.owners]
        panels = -(-counts // LANES)
        self._classes = np.arange(len(counts)).repeat(panels)
        empty_lanes = panels * LANES - counts
        places = np.arange(len(cells)) + (empty_lanes.cumsum() - empty_lanes).repeat(counts)
        self._panels = aligned_zeros(len(self._classes), VALUES, LANES)
        self._panels[places // LANES, :, places % LANES] = cells[taught.classes.argsort(kind="stable")]

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        evidence = Evidence(np.empty_like(residuals), np.empty_like(residuals))
        _weigh(cases["contrasts"], residuals, left_out, self._panels, self._classes, *evidence)
        return evidence


@inline
def _tally(beats: Singles, beat: int, skip: Ints, panels: Singles, classes: Ints, sums: Singles) -> None:
    """Fill sums (classes + 1, SUMS * LANES). The last class is scratch."""
    zero, one, weights = splat(0), splat(1), (len(sums) - 1) * SUMS * LANES
    recount = beat == 0 or len(skip) > 0  # else all sums but the kernels are those of the beat before
    for at in range(0, weights, LANES if recount else SUMS * LANES):
        store(sums, at if recount else at + LANES, zero)
    unlike = beats[beat, UNLIKE] if beats[beat, UNLIKE] > 0 else 0.0
    of_rhythm = 1 / (1 + (unlike / UNLIKE_HALVES) ** 2)
    of_shape = 1 / (1 + (beats[beat, NOISE] / NOISE_HALVES) ** 2)
    for i in range(CONTRASTS):
        sums[len(sums) - 1, i] = WEIGHTS[i] * WEIGHTS[i] * (of_rhythm if i < UNLIKE else of_shape)
    for panel in range(len(classes)):
        if classes[panel] >= len(sums) - 1:  # taught after the residuals were taken
            continue
        first, at, spread = panel * VALUES * LANES, classes[panel] * SUMS * LANES, one
        for i in range(CONTRASTS):
            gap = load(panels, first + i * LANES) - load_one(beats, beat * VALUES + i)
            spread = fma(max(gap * gap, zero), load_one(sums, weights + i), spread)  # NaN becomes zero
        used = load(panels, first + SAY * LANES)
        if len(skip):
            row = load(panels, first + ROW * LANES)
            used = if_above(splat(skip[beat, 0]), row, used, if_above(splat(skip[beat, 1]), row, zero, used))
        # Heavy tails let a class of one example speak for beats that are not very near it.
        store(sums, at + LANES, load(sums, at + LANES) + used * used / (spread * spread * spread))
        if not recount:
            continue
        theirs = load(panels, first + UNLIKE * LANES)
        store(sums, at, load(sums, at) + used)
        store(sums, at + 2 * LANES, fma(used, max(theirs, zero), load(sums, at + 2 * LANES)))
        store(sums, at + 3 * LANES, load(sums, at + 3 * LANES) + if_above(theirs, splat(-1), used, zero))
        early = if_above(splat(EARLY_EXAMPLE), load(panels, first + EARLY * LANES), used, zero)
        early = if_above(splat(EARLY_EXAMPLE), load(panels, first + SUDDEN * LANES), early, zero)
        store(sums, at + 4 * LANES, load(sums, at + 4 * LANES) + early)


@kernel
def _weigh(
    beats: Singles,
    residuals: Singles,
    skip: Ints,
    panels: Singles,
    classes: Ints,
    scores: Singles,
    misfits: Singles,
) -> None:
    sums = np.empty((residuals.shape[1] + 1, SUMS * LANES), np.float32)
    for beat in range(len(beats)):
        _tally(beats, beat, skip, panels, classes, sums)
        noise, odds, nearest = beats[beat, NOISE], beats[beat, ODDS], math.inf
        unlike = beats[beat, UNLIKE] / RANGE
        power = LIKELIHOOD_POWER / (1 + unlike * unlike if unlike > 0 else 1.0)
        premature = beats[beat, EARLY] < PREMATURE and beats[beat, SUDDEN] < PREMATURE
        doubted = noise > VETO_NOISE and not math.isnan(odds)
        strictness = 1 + math.exp(VETO_SLOPE * (DOUBTED_ODDS - odds)) if doubted else 1.0
        strictness /= 1 + (noise / NOISE_DOUBLES) ** 2
        for class_id in range(residuals.shape[1]):
            at, residual = class_id * SUMS * LANES, residuals[beat, class_id]
            scores[beat, class_id] = misfits[beat, class_id] = residual
            count = total(load(sums, at))
            if count == 0 or residual == math.inf:
                continue
            surprise = -math.log(total(load(sums, at + LANES)) / count + LEAST_LIKELIHOOD)
            support = -power * surprise + COUNT_POWER * math.log(count)
            scores[beat, class_id] = (residual / (1 + residual / MOST_RESIDUAL) + LEAST_RESIDUAL) * math.exp(
                -support
            )
            odder = beats[beat, UNLIKE] - total(load(sums, at + 2 * LANES)) / total(
                load(sums, at + 3 * LANES)
            )
            share = 1.0 if math.isnan(odder) else EXPECTED_MISFIT + ODD_MISFIT * max(odder - ODDER, 0.0)
            misfits[beat, class_id] = residual * share * strictness + SURPRISE_MISFIT * surprise**2
            if (
                premature
                and count >= ENOUGH_EXAMPLES
                and total(load(sums, at + 4 * LANES)) < RARELY_EARLY * count
            ):
                misfits[beat, class_id] += PREMATURE_MISFIT * strictness
            nearest = min(nearest, residual)
        if doubted and odds < VETO_ODDS and VETO_RESIDUAL * math.exp(VETO_SLOPE * odds) < nearest:
            scores[beat, BACKGROUND_CLASS] = misfits[beat, BACKGROUND_CLASS] = 0
