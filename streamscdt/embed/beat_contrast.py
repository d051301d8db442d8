"""The scorer for heartbeats: how a beat differs from its stream's usual beat and rhythm.

Shapes differ more between people than between kinds of beat, so the projection alone names a new person's
beats poorly. A beat's *contrasts* with its own stream carry over: how early it is, how unlike the usual beat,
and so on. For each class, a kernel density estimate over the examples' contrasts gives a likelihood, and

    score = residual / (likelihood ** power * examples ** count_power)

with a floor under the residual and the likelihood. The lowest score wins. Two clinical rules tilt it, since
few lessons hold the rhythms that they are about: see `_for_early_classes` and `_is_in_run`. Whether a beat is
named at all depends mostly on its residual, with an allowance for noise.
"""

import math
from typing import Any

import numpy as np

from streamscdt.common.arrays import Floats, Ints, Singles
from streamscdt.common.jit import inline, kernel
from streamscdt.common.labels import BACKGROUND_CLASS
from streamscdt.common.lanes import LANES, aligned_zeros, fma, if_above, load, load_one, splat, total
from streamscdt.embed.scorer import Details, Evidence, Scorer, Taught

# `python -m benchmarks.fit_beats contrasts` fits the next two tables. Two beats are alike if the distance
# between their contrasts, each times its weight, is about 1. `_contrast` defines them, in this order: six of
# the rhythm, and then five of the shape.
WEIGHTS = {
    "early": 5.5,
    "sudden": 2.16,
    "fast": 4.45,
    "slow": 4.5,
    "irregular": 12.8,
    "p_waves": 3.18,
    "unlike": 11.7,
    "outline": 4.5,
    "above_noise": 1.8,
    "sharp": 21.0,
    "high": 6.68,
}
# A residual above the most is just another person's. At the unlikeness `power_halves` the power is halved,
# and at `rhythm_halves` the rhythm's squared weights are. At the noise `shape_halves`, the shape's are.
SETTINGS = {
    "least_residual": 0.0143,
    "most_residual": 0.9,
    "least_likelihood": 2.8e-05,
    "power": 0.54,
    "count_power": 0.04,
    "power_halves": 0.417,
    "rhythm_halves": 0.183,
    "shape_halves": 0.07,
}
_SETTINGS = np.dtype([(name, np.float64) for name in SETTINGS])

# A beat's row holds its contrasts and five more values. An example's holds its weight and its number instead.
CONTRASTS = len(WEIGHTS)
EARLY, SUDDEN, UNLIKE = map(list(WEIGHTS).index, ("early", "sudden", "unlike"))
NOISE, ODDS, PREMATURE, FOR_EARLY, FOR_ODD, ROW = range(CONTRASTS, CONTRASTS + 6)
_SAY, _OWNER, _PANEL = CONTRASTS, CONTRASTS + 1, (CONTRASTS + 2) * LANES

_PREMATURE = -0.21  # Such a beat is a fifth early, against both the usual interval and the last one.
_NOISY = 0.17  # This much noise doubles the residual that a named beat may have. With less, none is doubted.
_DOUBTED_ODDS = 2.5  # In noise, a beat of these log odds must fit twice as well to be named.


@inline
def _squashed(value: float, most: float) -> float:
    """About the value while it is small, and never beyond ±`most`, so that no contrast outweighs the rest."""
    return value / math.sqrt(1 + (value / most) ** 2)


@inline
def _halving(value: float, halves: float) -> float:
    """1 for a value of 0 or NaN, a half at `halves`, and toward 0 beyond."""
    return 1 / (1 + (value / halves) ** 2) if value > 0 else 1.0


@inline
def _share(value: float) -> float:
    """The value, clipped to lie from 0 to 1. NaN becomes 0."""
    return min(value, 1.0) if value > 0 else 0.0


@inline
def _earliness(interval: float, reference: float) -> float:
    """About the logarithm of their ratio. How late a beat is says much less than how early."""
    change = _squashed(2 * (interval - reference) / (interval + reference), 0.55)
    return change if change < 0 else 0.15 * change


@inline
def _fibrillation(beat: Any) -> float:
    """From 0 to 1, how surely this is atrial fibrillation: no steady P wave, and no pattern of intervals."""
    no_p_waves = _share((beat.p_waves - beat.noise - 0.5) / 0.2)  # noise hides P waves too
    return no_p_waves * _share((beat.disorder - 0.034) / 0.01)


@inline
def _for_early_classes(beat: Any, is_premature: bool) -> float:
    """The log evidence that a beat of the usual shape is of a class whose examples came early.

    A premature beat that follows steady P waves is. In atrial fibrillation none is, however short its
    interval, because there is no rhythm for it to break.
    """
    steady_p_waves = _share((0.6 - beat.p_waves) / 0.2)
    evidence = 1.2 * is_premature * steady_p_waves - 2.5 * _fibrillation(beat)
    return evidence * _halving(beat.unlikeness**2, 0.25**2)


@inline
def _is_in_run(beat: Any) -> bool:
    """Whether the beat is a little odd, and follows two odd ones in a fast rhythm, the last far odder.

    In a ventricular tachycardia some beats look nearly normal. Judged alone, they would break up the run.
    """
    usual = beat.lasting_interval
    is_fast = beat.interval + beat.interval_before < 1.8 * usual and beat.interval < 1.05 * usual
    is_odd = min(beat.outline_two_before, beat.outline) > 1.5 * beat.outline_noise + 0.05
    return bool(is_fast and is_odd and beat.outline_before > max(0.55, 1.3 * beat.outline))


@kernel
def _contrast(beats: Any, rows: Singles) -> None:
    for case in range(len(rows)):
        beat = beats[case]
        early = _earliness(beat.interval, beat.usual_interval)
        sudden = _earliness(beat.interval, beat.interval_before)
        is_premature = early < _PREMATURE and sudden < _PREMATURE and _fibrillation(beat) < 0.5
        row = (
            early,
            sudden,
            _earliness(beat.interval, beat.lasting_interval),
            math.log(beat.interval),
            beat.irregularity,
            beat.p_waves,
            _squashed(beat.unlikeness, 0.55),
            _squashed(beat.outline, 0.55),
            (beat.outline - beat.outline_noise) / (beat.outline + beat.outline_noise + 0.04),
            beat.sharpness,
            _squashed(beat.height, 1.1),
            _share(beat.noise),
            beat.odds,
            1.0 * is_premature,
            _for_early_classes(beat, is_premature),
            9.0 * _is_in_run(beat),  # the log evidence for a class, for each unit of its mean unlikeness
        )
        for i in range(ROW):
            rows[case, i] = row[i]


def contrasts(beats: Any) -> Singles:
    """From CONTEXT records to rows of contrasts, with NaN for what is not known."""
    rows = np.empty((len(beats), ROW), np.float32)
    _contrast(beats, rows)
    return rows


class BeatContrast(Scorer):
    """Weighs each class's residual by how well its examples account for the beat's contrasts."""

    name = "beat contrast"

    def __init__(self, taught: Taught) -> None:
        super().__init__(taught)
        self.weights = np.array(list(WEIGHTS.values()))
        self.settings = np.array([tuple(SETTINGS.values())], _SETTINGS)
        rows, classes = taught.details["contrasts"][:, :CONTRASTS], taught.classes
        counts = np.bincount(classes)

        # The share of each class's examples that came early, and whether enough show that it never does.
        self._early = np.bincount(classes, rows[:, EARLY] < _PREMATURE / 2) / counts.clip(1)
        premature = np.bincount(classes, np.maximum(rows[:, EARLY], rows[:, SUDDEN]) < 0.7 * _PREMATURE)
        self._on_time = (counts >= 10) & (premature < 0.02 * counts)

        # The kernel reads panels of LANES examples of one class. An example that lacks a contrast is nearer
        # to every beat than it should be, so its say is halved for each that it lacks.
        cells = np.c_[rows, 0.5 ** np.isnan(rows).sum(axis=1), taught.owners]
        self._firsts = np.r_[0, (-(-counts // LANES)).cumsum()]  # each class's first panel
        places = np.arange(len(cells)) + (self._firsts[:-1] * LANES - counts.cumsum() + counts).repeat(counts)
        self._panels = aligned_zeros(self._firsts[-1], CONTRASTS + 2, LANES)
        self._panels[places // LANES, :, places % LANES] = cells[classes.argsort(kind="stable")]

    def weigh(self, cases: Details, residuals: Singles, left_out: Ints) -> Evidence:
        beats, scores, misfits = cases["contrasts"], residuals.copy(), residuals.copy()
        examples = self._panels, self._firsts, self._early, self._on_time
        scratch = np.empty(CONTRASTS, np.float32)
        _weigh(beats, left_out, *examples, self.weights, self.settings, scratch, scores, misfits)
        return Evidence(scores, misfits)


@inline
def _density(
    beats: Singles, beat: int, left_out: Ints, panels: Singles, first: int, stop: int, squares: Singles
) -> tuple[float, float, float]:
    """Over the examples in these panels: their mean kernel, the sum of their says, their mean unlikeness.

    The kernel is (1 + distance²)⁻³. Its heavy tail lets one example speak for beats that are not very near.
    """
    kernels = says = unlikeness = known = zero = splat(0)
    for at in range(first * _PANEL, stop * _PANEL, _PANEL):
        spread = splat(1)
        for i in range(CONTRASTS):
            gap = load(panels, at + i * LANES) - load_one(beats, beat * ROW + i)
            spread = fma(max(gap * gap, zero), load_one(squares, i), spread)  # NaN becomes zero
        say = load(panels, at + _SAY * LANES)
        if len(left_out):
            owner = load(panels, at + _OWNER * LANES)
            later = if_above(splat(left_out[beat, 1]), owner, zero, say)
            say = if_above(splat(left_out[beat, 0]), owner, say, later)
        kernels, says = kernels + say * say / (spread * spread * spread), says + say
        theirs = load(panels, at + UNLIKE * LANES)
        unlikeness = fma(say, max(theirs, zero), unlikeness)
        known += if_above(theirs, splat(-1), say, zero)
    count = float(total(says))
    return total(kernels) / count, count, float(total(unlikeness) / total(known))


@kernel
def _weigh(
    beats: Singles,
    left_out: Ints,
    panels: Singles,
    firsts: Ints,
    early: Floats,
    on_time: Any,
    weights: Floats,
    settings: Any,
    squares: Singles,
    scores: Singles,
    misfits: Singles,
) -> None:
    """`scores` and `misfits` both come filled with the residuals. `squares` is scratch."""
    fitted = settings[0]
    for beat in range(len(beats)):
        unlike, noise, odds = float(beats[beat, UNLIKE]), float(beats[beat, NOISE]), beats[beat, ODDS]
        # An odd beat is known more by its shape than by its timing, and in noise it is the other way round.
        of_rhythm, of_shape = _halving(unlike, fitted.rhythm_halves), _halving(noise, fitted.shape_halves)
        for i in range(CONTRASTS):
            squares[i] = weights[i] * weights[i] * (of_rhythm if i < UNLIKE else of_shape)
        power = fitted.power * _halving(unlike, fitted.power_halves)
        doubt = math.exp(0.8 * (_DOUBTED_ODDS - odds)) if noise > _NOISY and not math.isnan(odds) else 0.0
        strictness, nearest = (1 + doubt) * _halving(noise, _NOISY), math.inf
        for class_id in range(min(scores.shape[1], len(on_time))):
            residual = float(scores[beat, class_id])
            if residual == math.inf:
                continue
            first, stop = firsts[class_id], firsts[class_id + 1]
            likelihood, count, unlikeness = _density(beats, beat, left_out, panels, first, stop, squares)
            surprise = -math.log(likelihood + fitted.least_likelihood)
            support = fitted.count_power * math.log(count) - power * surprise
            support += beats[beat, FOR_EARLY] * early[class_id] + beats[beat, FOR_ODD] * _share(unlikeness)
            distance = residual / (1 + residual / fitted.most_residual) + fitted.least_residual
            scores[beat, class_id] = distance * math.exp(-support)

            # Another person's beat has a large residual. Only a part of it counts as misfit, unless the beat
            # is odder in its stream than the class's examples were in theirs. A premature beat misses a
            # class that is always on time by about three thresholds. Surprise alone rejects nothing.
            odder = unlike - unlikeness - 0.05
            misfit = residual * (1.0 if math.isnan(odder) else 0.3 + 4 * max(odder, 0.0))
            misfit += 2 * beats[beat, PREMATURE] * on_time[class_id]
            misfits[beat, class_id] = misfit * strictness + (0.06 * surprise) ** 2
            nearest = min(nearest, residual)
        if doubt > 1 and doubt * nearest > 12:  # a doubtful peak in noise that is like no class is no beat
            scores[beat, BACKGROUND_CLASS] = misfits[beat, BACKGROUND_CLASS] = 0
