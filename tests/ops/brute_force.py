"""The matching ops as plain loops over their definitions, in float64."""

import itertools
import math

import numpy as np


def score(first, second, pixel, dx, dy):
    image, y, x = pixel
    if 0 <= y + dy < second.shape[1] and 0 <= x + dx < second.shape[2]:
        return float(first[pixel].astype(np.float64) @ second[image, y + dy, x + dx])
    return 0.0


def cheapest(costs):
    """The (dx, dy) of the lowest cost: the shortest, then the lowest dy, then the lowest dx."""
    return min(costs, key=lambda d: (costs[d], d[0] ** 2 + d[1] ** 2, d[1], d[0]))


def correlation(first, second, radius):
    """cost_x, cost_y and best, then the (dx, dy) behind each entry of cost_x and of cost_y."""
    span, pixels = range(-radius, radius), first.shape[:3]
    projected = np.zeros((2, *pixels, 2 * radius))
    chosen = np.zeros((2, *pixels, 2 * radius, 2), int)
    best = np.zeros((*pixels, 2), int)
    for pixel in np.ndindex(pixels):
        costs = {d: -score(first, second, pixel, *d) for d in itertools.product(span, span)}
        best[pixel] = cheapest(costs)
        for k, fixed in enumerate(span):
            lines = [(fixed, dy) for dy in span], [(dx, fixed) for dx in span]
            for axis, line in enumerate(lines):
                winner = cheapest({d: costs[d] for d in line})
                projected[axis][pixel][k], chosen[axis][pixel][k] = costs[winner], winner
    return *projected, best, *chosen


def quantize(features):
    """Each frame's whole numbers, and what one of them is worth."""
    largest = np.abs(features).max(axis=(1, 2, 3), keepdims=True, initial=0)
    largest[largest == 0] = 1
    return np.rint(features * (127 / largest)), largest.astype(np.float64) / 127


def int8_correlation(first, second, radius):
    (first, first_unit), (second, second_unit) = quantize(first), quantize(second)
    cost_x, cost_y, *displacements = correlation(first, second, radius)
    return cost_x * first_unit * second_unit, cost_y * first_unit * second_unit, *displacements


def quad_fit(first, second, coarse_flow, symmetric=False):
    """flow and cost, then the whole displacement and whether parabolas were fitted there."""
    pixels, steps = first.shape[:3], (-1, 0, 1) if symmetric else (0, 1)
    flow, cost = np.zeros((*pixels, 2)), np.zeros((*pixels, 1))
    whole, fitted = np.zeros((*pixels, 2)), np.zeros((*pixels, 1), bool)
    for pixel in np.ndindex(pixels):
        image, y, x = pixel
        u, v = (2 * int(value) for value in coarse_flow[image, y // 2, x // 2])
        tried = [(u + i, v + j) for i in steps for j in steps]
        u, v = cheapest({d: -score(first, second, pixel, *d) for d in tried})
        stencil = [(u, v), (u + 1, v), (u, v + 1), (u - 1, v), (u, v - 1)]
        q = np.array([-score(first, second, pixel, *d) for d in stencil])
        a, b = (q[1:3] + q[3:] - 2 * q[0]) / 2, (q[1:3] - q[3:]) / 2
        flow[pixel] = whole[pixel] = u, v
        cost[pixel] = q[0]
        if q[0] == q.min() and (a > 0).all():
            fitted[pixel] = True
            flow[pixel] -= b / (2 * a)
            cost[pixel] -= (b**2 / (4 * a)).sum()
    return flow, cost, whole, fitted


def local_correlation(first, second, flow, radius):
    span = range(-radius, radius + 1)
    scores = np.zeros((*first.shape[:3], len(span) ** 2))
    for pixel in np.ndindex(first.shape[:3]):
        for entry, (j, i) in enumerate(itertools.product(span, span)):
            u, v = float(flow[pixel][0]) + i, float(flow[pixel][1]) + j
            for dx, dy in itertools.product(*((math.floor(t), math.floor(t) + 1) for t in (u, v))):
                weight = (1 - abs(u - dx)) * (1 - abs(v - dy))
                scores[pixel][entry] += weight * score(first, second, pixel, dx, dy)
    return scores
