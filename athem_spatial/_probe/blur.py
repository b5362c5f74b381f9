"""A signal that is known piece by piece in time, as a Gaussian probe pulse sees it."""

import math

import numpy as np
from scipy.sparse import csr_array

from athem_spatial._units import Array

# The pulse is cut off here, where 6e-7 of it remains.
_REACH_IN_SIGMA = 5.0
_FWHM_IN_SIGMA = math.sqrt(8 * math.log(2))
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# Of a delay and a piece that it sees.
_PAIRS_AT_ONCE = 5000


def reach(fwhm: float) -> float:
    """How far before and after a delay the probe sees."""
    return _REACH_IN_SIGMA * fwhm / _FWHM_IN_SIGMA


def blurred_at(delays: Array, spans: Array, samples: Array, fwhm: float) -> Array:
    """`spans` has the start and the end of each piece, and `samples` is over (piece, 3, ...).

    The pieces ascend. In each the signal is the parabola through its values at the start, the
    middle and the end. Where there is no piece, it is zero.
    """
    starts, ends = spans.T
    seen = np.searchsorted(starts, delays + reach(fwhm)) - np.searchsorted(
        ends, delays - reach(fwhm)
    )
    batch, columns = max(_PAIRS_AT_ONCE // (seen.max() + 1), 1), samples.reshape(3 * len(spans), -1)
    blurred = np.empty((len(delays), columns.shape[1]))
    for first in range(0, len(delays), batch):
        rows = slice(first, first + batch)
        blurred[rows] = blur_weights(delays[rows], starts, ends, fwhm) @ columns
    return blurred.reshape(len(delays), *samples.shape[2:])


def blur_weights(delays: Array, starts: Array, ends: Array, fwhm: float) -> csr_array:
    """A row for each delay, and three columns for each piece."""
    sigma = fwhm / _FWHM_IN_SIGMA
    firsts = np.searchsorted(ends, delays - reach(fwhm), "left")
    counts = np.searchsorted(starts, delays + reach(fwhm), "right") - firsts
    bounds = np.r_[0, np.cumsum(counts)]
    piece = np.arange(bounds[-1]) + np.repeat(firsts - bounds[:-1], counts)
    start, end = ((side[piece] - np.repeat(delays, counts)) / sigma for side in (starts, ends))
    # Quadrature, since the closed form cancels to nothing in a piece far shorter than the pulse.
    low, high = np.clip([start, end], -_REACH_IN_SIGMA, _REACH_IN_SIGMA)[..., None]
    x = (high + low) / 2 + (high - low) / 2 * _NODES
    whole = math.sqrt(2 * math.pi) * math.erf(_REACH_IN_SIGMA / math.sqrt(2))
    pulse = np.exp(-x * x / 2) * (high - low) / (2 * whole)
    along = (x - start[:, None]) / np.maximum(end - start, 1e-300)[:, None]
    moments = np.array([pulse, pulse * along, pulse * along**2]) @ _WEIGHTS
    weights = moments.T @ np.array([[1, 0, 0], [-3, 4, -1], [2, -4, 2]])
    columns = 3 * piece[:, None] + np.arange(3)
    return csr_array((weights.ravel(), columns.ravel(), 3 * bounds), (len(delays), 3 * len(starts)))


def last_midpoint(times: Array, values: Array, tolerance: float) -> Array | None:
    """Halfway between the last two of four samples over (name, colour), from their cubic.

    None if the parabola through the last three disagrees, as a share of any name's largest value.
    """
    a, b, c, d = (times - (times[2] + times[3]) / 2).tolist()
    parabola = [_lagrange(b, c, d), _lagrange(c, b, d), _lagrange(d, b, c)]
    cubic = [weight * a / (a - own) for weight, own in zip(parabola, (b, c, d), strict=True)]
    weights = np.array([[1 - sum(cubic), *cubic], [0.0, *parabola]])
    middle, rough = weights.dot(values.reshape(4, -1)).reshape(2, *values.shape[1:])
    # Where no light comes the signal is NaN, and that must not count.
    size = np.fmax.reduce(np.abs(middle), axis=1, keepdims=True)
    return None if (np.abs(middle - rough) > tolerance * size).any() else np.asarray(middle)


def _lagrange(own: float, first: float, second: float) -> float:
    """The weight of a sample in a parabola's value at zero."""
    return first * second / ((own - first) * (own - second))
