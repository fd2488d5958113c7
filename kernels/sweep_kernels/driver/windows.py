"""Look inside a step.

A function of the dense output is sampled on a window of the step, and the polynomial through the
samples is put in Bernstein form. It then lies between its smallest and largest coefficient, and
turns no more often than they do. A window that this does not settle is halved.
"""

from math import comb
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from sweep_kernels.compiler.markers import routine
from sweep_kernels.driver.frame import Frame, method
from sweep_kernels.lanes import Lanes, Mask, fma, splat, where
from sweep_kernels.memory import Indices, Numbers, Rows

# Round-off can look like structure at every scale, so the search has an end.
NARROWEST_WINDOW = 2.0**-24
MOST_WINDOWS = 400


def window_tables(degree: int) -> dict[str, Any]:
    nodes = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    basis = [
        [comb(degree, j) * x**j * (1 - x) ** (degree - j) for j in range(degree + 1)] for x in nodes
    ]
    matrices = {
        "nodes": nodes,
        "to_bernstein": np.linalg.inv(basis),
        "to_powers": np.linalg.inv(polynomial.polyvander(nodes, degree)),
        "to_top_term": np.linalg.inv(chebyshev.chebvander(2 * nodes - 1, degree))[-1],
    }
    return matrices


@routine
def interpolate(w: Frame, share: Lanes, states: Indices) -> Lanes:
    """Put these states at t + share h into `y_between`, and return that time."""
    for j in range(len(states)):
        i = states[j]
        w.y_between[i] = fma(
            share, horner(w.dense + i * method.degree, method.degree, share), w.y[i]
        )
    return fma(share, w.h, w.t)


@routine
def horner(coefficients: Rows, count: int, x: Lanes) -> Lanes:
    value = coefficients[count - 1]
    for power in range(count - 2, -1, -1):
        value = fma(value, x, coefficients[power])
    return value


@routine
def node(low: Lanes, high: Lanes, index: int) -> Lanes:
    return high if index == method.degree else fma(high - low, method.nodes[index], low)


@routine
def combine(weights: Numbers, samples: Rows, stride: int) -> Lanes:
    """A weighted sum of the samples' distances from the first, so a constant gives exactly 0."""
    value = splat(0.0)
    for index in range(1, method.degree + 1):
        value = fma(weights[index], samples[index * stride] - samples[0], value)
    return value


@routine
def to_bernstein(w: Frame, samples: Rows, stride: int) -> None:
    degree = method.degree
    w.bernstein[0], w.bernstein[degree] = samples[0], samples[degree * stride]
    for j in range(1, degree):
        w.bernstein[j] = samples[0] + combine(
            method.to_bernstein + j * (degree + 1), samples, stride
        )


@routine
def misfit(samples: Rows, stride: int, is_curved: int) -> Lanes:
    """How far the function may be from its polynomial; a linear one is that polynomial."""
    return abs(combine(method.to_top_term, samples, stride)) if is_curved else splat(0.0)


@routine
def next_window(low: Lanes, high: Lanes, passed: Mask) -> tuple[Lanes, Lanes]:
    """Move on with twice the width, or try the first half."""
    width = high - low
    return where(passed, high, low), where(passed, fma(2.0, width, high), fma(0.5, width, low))
