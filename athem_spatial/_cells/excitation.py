"""Golden-rule excitation, as transitions between pairs of bins."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from athem_spatial._cells.fermi import FermiGas
from athem_spatial._units import Array

# A transition that follows one of the same bin must wait for it, so neighbours are put far apart.
_STRIDE = 16


class Pairs(NamedTuple):
    """All colours' transitions in a row; those of colour c start at `offsets[c]`."""

    offsets: NDArray[np.uint32]
    lower: NDArray[np.uint32]
    upper: NDArray[np.uint32]
    strength: Array


class GoldenRule:
    """L(E) = d [ D(E-hw) f(E-hw) (1-f(E)) - D(E+hw) f(E) (1-f(E+hw)) ], with d set by the power.

    A bin shifted up by hw overlaps a few others, and each overlap is one transition. What leaves
    one bin enters another, so particles are conserved whatever hw is.
    """

    def __init__(self, gas: FermiGas, photon_energies: tuple[float, ...]) -> None:
        self.gas = gas
        self.per_state = np.divide(
            1, gas.states, np.zeros_like(gas.states), where=gas.states > 1e-200
        )
        colours = [self._transitions(photon_energy) for photon_energy in photon_energies]
        lower, upper, strength = np.hstack([np.empty((3, 0)), *colours])
        offsets = np.cumsum([0] + [colour.shape[1] for colour in colours])
        offsets, lower, upper = (each.astype(np.uint32) for each in (offsets, lower, upper))
        self.pairs = Pairs(offsets, lower, upper, np.ascontiguousarray(strength))

    def _transitions(self, photon_energy: float) -> Array:
        edges = self.gas.grid.edges
        cuts = np.union1d(edges, edges - photon_energy)
        cuts = cuts[(cuts >= edges[0]) & (cuts <= edges[-1] - photon_energy)]
        middle, overlap = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        lower = np.searchsorted(edges[1:-1], middle)
        upper = np.searchsorted(edges[1:-1], middle + photon_energy)
        density = self.gas.states / self.gas.grid.widths * (self.per_state > 0)
        strength = overlap * density[lower] * density[upper]
        real = np.flatnonzero((strength > 0) & (overlap > 1e-11) & (upper > lower))
        order = real[np.argsort(np.arange(len(real)) % _STRIDE, kind="stable")]
        return np.array([lower, upper, strength])[:, order]

    @cached_property
    def _moves(self) -> csr_array:
        """Column k takes transition k's flow out of its lower bin and into its upper one."""
        _, lower, upper, strength = self.pairs
        bins, count = np.r_[lower, upper].astype(int), len(strength)
        signs, columns = np.repeat([-1.0, 1.0], count), np.tile(np.arange(count), 2)
        return csr_array((signs, (bins, columns)), shape=(len(self.gas.energy), count))

    def rate(self, f: Array, power: Array) -> Array:
        """`power` has a row for each colour."""
        total = np.zeros_like(f)
        offsets, lower, upper, strength = self.pairs
        for colour in np.flatnonzero(power.any(axis=1)):
            own = slice(offsets[colour], offsets[colour + 1])
            flow = np.zeros((len(f), len(strength)))
            flow[:, own] = strength[own] * f[:, lower[own]] * (1 - f[:, upper[own]])
            shape = np.ascontiguousarray((self._moves @ flow.T).T) * self.per_state
            total += shape * (power[colour] / self.gas.moments(shape).energy)[:, None]
        return total


# The runs of a fit or a sweep have the same gas and colours, and nothing changes a rule.
shared_rule = lru_cache(maxsize=8)(GoldenRule)
