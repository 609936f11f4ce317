"""The billiard walk of Gryazina & Polyak (2014) in {y : P y ≤ 1}, compiled."""

import numpy as np

from simstudy.support.checks import Array
from simstudy.support.kernels import VECTORISE, kernel


@kernel(fastmath=VECTORISE)
def fly(polar: Array, mirrors: Array, position: Array, moves: Array, most_bounces: int) -> None:
    """Follow each row of `moves` from the last position, bouncing off the facets, and overwrite it with the end.

    `mirrors[k]` is how a bounce off facet k changes the rates of approach: 2 P p_k / |p_k|², then 2 p_k / |p_k|².
    A flight with too many bounces stays where it began, which keeps the uniform distribution exact.
    """
    facets, dimension = polar.shape
    slack, rates, nearness = np.empty(facets), np.empty(facets), np.empty(facets)
    pushes = np.empty(facets)
    ordered = nearness.view(np.int64)  # positive doubles order as integers, whose maximum vectorises
    for move in moves:
        for k in range(facets):
            at, along = 0.0, 0.0
            for i in range(dimension):
                at += polar[k, i] * position[i]
                along += polar[k, i] * move[i]
            slack[k], rates[k], pushes[k] = max(1 - at, 1e-300), along, 0.0
            nearness[k] = along / slack[k]
        left = 1.0
        for _ in range(most_bounces):
            top = 0
            for k in range(facets):
                top = max(top, ordered[k])
            hit = 0
            for k in range(facets):
                hit = max(hit, k if ordered[k] == top else 0)
            if nearness[hit] * left <= 1:
                left = 0.0
                break
            time, rate, mirror = 1 / nearness[hit], rates[hit], mirrors[hit]
            left -= time
            pushes[hit] += rate * left
            for k in range(facets):
                slack[k] = max(slack[k] - time * rates[k], 1e-300)
                rates[k] -= rate * mirror[k]
                nearness[k] = rates[k] / slack[k]
        if left == 0:
            for k in range(facets):
                if pushes[k]:
                    for i in range(dimension):
                        move[i] -= pushes[k] * mirrors[k, facets + i]
            for i in range(dimension):
                position[i] += move[i]
        for i in range(dimension):
            move[i] = position[i]
