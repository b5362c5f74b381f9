"""The rings around a spot's axis: what each gets of the pump, and what a probe sees of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads its slow parts only when they are used

from athem_spatial._light.spots import Spot
from athem_spatial._units import Array

_PROBE_REACH, _PROBE_POINTS = 4, 801


@dataclass(frozen=True, eq=False)
class Rings:
    edges: Array

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def centres(self) -> Array:
        return self.edges[:-1] + self.widths / 2

    @cached_property
    def areas(self) -> Array:
        return 2 * np.pi * self.centres * self.widths

    def means(self, spot: Spot) -> Array:
        """Of the spot's profile. The last ring takes all that is left, so no energy is lost."""
        return np.asarray(-np.diff(spot.beyond(self.edges[:-1]), append=0.0) / self.areas)

    def weights(self, radius: float, offset: float) -> Array:
        """What turns the rings' values into their mean under a Gaussian probe of this 1/e^2 radius.

        A probe with no radius is a point. Outside the last ring, that ring's value holds.
        """
        if not radius:
            return self._spread(np.array([offset]), np.ones(1))
        reach = _PROBE_REACH * radius
        cuts = np.linspace(max(offset - reach, 0.0), offset + reach, _PROBE_POINTS)
        cuts = np.union1d(cuts, self.edges[(self.edges > cuts[0]) & (self.edges < cuts[-1])])
        r = (cuts[1:] + cuts[:-1]) / 2
        bessel = scipy.special.i0e(4 * r * offset / radius**2)
        around = np.exp(-2 * ((r - offset) / radius) ** 2) * bessel
        shares = around * r * np.diff(cuts)
        return self._spread(r, shares / shares.sum())

    def _spread(self, radii: Array, shares: Array) -> Array:
        """Within a ring, the profile is the parabola in r^2 that has three rings' means."""
        count, size = len(self), min(3, len(self))
        ring = np.searchsorted(self.edges[1:-1], radii, side="right")
        stencil = np.clip(ring - 1, 0, count - size)[:, None] + np.arange(size)
        squares, powers = self.edges**2, np.arange(size)
        origin, scale = squares[ring, None], np.diff(squares)[ring, None]
        low, high = ((squares[stencil + n] - origin) / scale for n in (0, 1))
        means = (high[..., None] ** (powers + 1) - low[..., None] ** (powers + 1)) / (powers + 1)
        means /= (high - low)[..., None]
        at_points = ((radii[:, None] ** 2 - origin) / scale) ** powers
        parts = np.linalg.solve(means.swapaxes(1, 2), at_points[..., None])[..., 0]
        parts[radii > self.edges[-1]] = np.eye(size)[-1]
        return np.bincount(stencil.ravel(), (parts * shares[:, None]).ravel(), count).astype(float)
