"""Distances to the affine hull of each class's nearest examples."""

import numpy as np

from streamscdt.arrays import Ints, Singles
from streamscdt.kernels.jit import vector_kernel

NEIGHBOURS = 10
RIDGE = 0.05


@vector_kernel
def whiten(features: Singles, centre: Singles, scale: Singles, axes: Singles) -> Singles:
    out = np.empty(features.shape, np.float32)
    plain = np.empty(len(centre), np.float32)
    for case in range(len(features)):
        for f in range(len(centre)):
            out[case, f] = plain[f] = min(max((features[case, f] - centre[f]) * scale[f], -1e6), 1e6)
        for axis in range(len(axes)):
            along = np.float32(0)
            for f in range(len(centre)):
                along += axes[axis, f] * plain[f]
            for f in range(len(centre)):
                out[case, f] -= along * axes[axis, f]
    return out


@vector_kernel
def project(cases: Singles, points: Singles, kinds: Ints, width: int, skip: Ints) -> tuple[Singles, Ints]:
    residuals = np.empty((len(cases), width), np.float32)
    closest = np.empty((len(cases), width), np.int64)
    rows = np.empty((width, NEIGHBOURS), np.int64)
    near = np.empty((width, NEIGHBOURS), np.float32)
    gram = np.empty((NEIGHBOURS + 1, NEIGHBOURS), np.float64)
    for case in range(len(cases)):
        rows.fill(-1)
        near.fill(np.inf)
        for row in range(len(points)):
            if len(skip) and skip[case, 0] <= row < skip[case, 1]:
                continue
            distance = np.float32(0)
            for f in range(cases.shape[1]):
                distance += (cases[case, f] - points[row, f]) ** 2
            kind, place = kinds[row], NEIGHBOURS - 1
            if distance < near[kind, place]:
                while place and distance < near[kind, place - 1]:
                    near[kind, place], rows[kind, place] = near[kind, place - 1], rows[kind, place - 1]
                    place -= 1
                near[kind, place], rows[kind, place] = distance, row
        for kind in range(width):
            count, mean = 0, 0.0
            while count < NEIGHBOURS and rows[kind, count] >= 0:
                mean += near[kind, count]
                count += 1
            closest[case, kind] = rows[kind, 0]
            ridge, inverse = RIDGE * mean / max(count, 1) + 1e-12, 0.0
            for i in range(count):
                for j in range(i + 1):
                    a, b, dot = rows[kind, i], rows[kind, j], np.float32(0)
                    for f in range(cases.shape[1]):
                        dot += (points[a, f] - cases[case, f]) * (points[b, f] - cases[case, f])
                    value = dot + (ridge if i == j else 0.0)
                    for m in range(j):
                        value -= gram[i, m] * gram[j, m]
                    gram[i, j] = np.sqrt(value) if i == j else value / gram[j, j]
                value = 1.0
                for m in range(i):
                    value -= gram[i, m] * gram[NEIGHBOURS, m]
                gram[NEIGHBOURS, i] = value / gram[i, i]
                inverse += gram[NEIGHBOURS, i] ** 2
            residuals[case, kind] = 1 / inverse
    return residuals, closest
