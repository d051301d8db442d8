"""The paper's method as it is written: slow, with every basis made by an SVD."""

import numpy as np


def quantile_function(part, levels):
    """The earliest time by which each share of the mass has gathered, by bisection."""
    if not part.any():
        return np.zeros(levels)
    edges, gathered = np.linspace(0, 1, len(part) + 1), np.r_[0, np.cumsum(part)]
    wanted = (np.arange(levels) + 0.5) / levels * gathered[-1]
    low, high = np.zeros(levels), np.ones(levels)
    for _ in range(50):
        middle = (low + high) / 2
        reached = np.interp(middle, edges, gathered) >= wanted
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


def distance(case, rows):
    _, values, vectors = np.linalg.svd(np.array(rows, float), full_matrices=False)
    basis = vectors[: np.argmax(np.cumsum(values[1:]) >= 0.99 * values[1:].sum()) + 2]
    return np.sum((case - basis.T @ (basis @ case)) ** 2)


def enriched_distance(case, examples, is_quantile, harmonics):
    warps = [
        z - is_quantile * np.sin(n * np.pi * z) / (abs(n) * np.pi)
        for z in examples
        for n in range(-harmonics, harmonics + 1)
        if n
    ]
    return distance(case, [*examples, is_quantile, *warps])


def features(cases, taught, levels):
    """SCDTs of (cases, channels, time), in units of the masses of `taught`; and which are quantiles."""
    usual = np.abs(taught).mean(axis=(0, 2))
    rows = [
        np.concatenate(
            [
                [
                    *quantile_function(np.maximum(signal, 0), levels),
                    *quantile_function(np.maximum(-signal, 0), levels),
                    *(np.maximum([signal, -signal], 0).mean(axis=1) * np.sqrt(levels) / unit),
                ]
                for signal, unit in zip(case, usual, strict=True)
            ]
        )
        for case in cases
    ]
    return np.array(rows), np.tile(np.r_[np.ones(2 * levels), 0, 0], cases.shape[1])


def local_subspace(case, examples, is_quantile, k, harmonics):
    """For one class: the squared distance, and the closest example."""
    order = np.argsort([enriched_distance(case, [z], is_quantile, harmonics) for z in examples])
    return enriched_distance(case, examples[order[:k]], is_quantile, harmonics), order[0]
