"""Partial rank correlations of many outputs with the same inputs."""

import tempfile
from collections.abc import Iterable

import numpy as np

from sweep.analysis.samples import tiles
from sweep.analysis.samples.quantity import Floats

# A share of a variance below this is round-off.
_NOTHING = 1e-12


def scores(values: Floats) -> Floats:
    """The ranks in each row, ties averaged, as a centred vector of length 1; 0 if all tie."""
    count = values.shape[1]
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    starts = np.ones(values.shape, bool)
    starts[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    ranks = np.arange((1 - count) / 2, count / 2)[None]
    if not starts.all():
        first = np.flatnonzero(starts)
        tied = np.diff(first, append=starts.size)
        ranks = np.repeat(first % count + (tied - count) / 2, tied).reshape(values.shape)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), _NOTHING)
    np.put_along_axis(ordered, order, ranks, axis=1)
    return ordered


class RankedInputs:
    """The ranks of `count` inputs of `size` rows; in a temporary file, if they are many."""

    def __init__(self, inputs: Iterable[Floats], count: int, size: int) -> None:
        self._scores: Floats
        if count * size > tiles.HELD:
            with tempfile.TemporaryFile() as file:
                self._scores = np.memmap(file, float, "w+", shape=(count, size))
        else:
            self._scores = np.empty((count, size))
        for row, values in zip(self._scores, inputs, strict=True):
            row[:] = scores(values[None])[0]
        correlations = self._scores @ self._scores.T
        self.varied = np.diag(correlations) > 0
        correlations += np.diag(~self.varied)
        strengths, directions = np.linalg.eigh(correlations)
        self.entangled = np.abs(directions[:, strengths < _NOTHING]).sum(axis=1) > 1e-6
        self._inverse = (directions / strengths) @ directions.T
        if self.entangled.any():
            self._inverse[:] = np.nan

    def partial_correlations(self, outputs: Floats) -> Floats:
        """From `outputs` shaped (columns, rows), an array shaped (columns, inputs)."""
        ranked = scores(outputs)
        plain = ranked @ self._scores.T
        slopes = plain @ self._inverse
        unexplained = ranked.any(axis=1) - (slopes * plain).sum(axis=1)
        # The share of the output that this input explains and the others cannot.
        own = slopes**2 / np.diag(self._inverse)
        left = own + np.where(unexplained < _NOTHING, 0, unexplained)[:, None]
        return np.where(
            self.varied & (left > _NOTHING), np.sign(slopes) * np.sqrt(own / left), np.nan
        )
