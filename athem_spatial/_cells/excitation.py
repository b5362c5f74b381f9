"""Golden-rule excitation, as transitions between pairs of bins."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from athem_spatial._cells.fermi import FermiGas
from athem_spatial._units import Array


class Pairs(NamedTuple):
    """Transitions in the order of their energies, with a row for each colour.

    Each is the last one out of its `lower` bin or into its `upper` bin, and `ends` is that bin's
    top edge. It counts all edges for the lower bins, and then again for the upper ones.
    """

    lower: NDArray[np.uint32]
    upper: NDArray[np.uint32]
    ends: NDArray[np.uint32]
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
        colours = np.zeros((len(Pairs._fields), len(photon_energies), 2 * len(gas.energy)))
        for colour, photon_energy in enumerate(photon_energies):
            colours[:, colour] = self._transitions(photon_energy)
        lower, upper, ends = colours[:-1].astype(np.uint32)
        self.pairs = Pairs(lower, upper, ends, colours[-1])

    def _transitions(self, photon_energy: float) -> tuple[NDArray[np.number], ...]:
        edges, count = self.gas.grid.edges, len(self.gas.energy)
        tops = np.concatenate([edges[1:], edges[1:] - photon_energy])
        ends = np.argsort(tops, kind="stable")
        lower, upper = (
            np.minimum(np.cumsum(passed) - passed, count - 1)
            for passed in (ends < count, ends >= count)
        )
        overlap = np.diff(tops[ends].clip(edges[0], edges[-1] - photon_energy), prepend=edges[0])
        density = self.gas.states / self.gas.grid.widths * (self.per_state > 0)
        strength = overlap * density[lower] * density[upper]
        return (
            lower,
            upper,
            ends + 1 + (ends >= count),
            strength * ((overlap > 1e-11) & (upper > lower)),
        )

    @cached_property
    def _moves(self) -> list[csr_array]:
        """Column k takes transition k's flow out of its lower bin and into its upper one."""
        bins, count = len(self.gas.energy), self.pairs.strength.shape[1]
        signs, columns = np.repeat([-1.0, 1.0], count), np.tile(np.arange(count), 2)
        return [
            csr_array((signs, (np.r_[lower, upper].astype(int), columns)), shape=(bins, count))
            for lower, upper in zip(self.pairs.lower, self.pairs.upper, strict=True)
        ]

    def rate(self, f: Array, power: Array) -> Array:
        """`power` has a row for each colour."""
        total = np.zeros_like(f)
        lower, upper, _, strength = self.pairs
        for colour in np.flatnonzero(power.any(axis=1)):
            flow = strength[colour] * f[:, lower[colour]] * (1 - f[:, upper[colour]])
            shape = np.ascontiguousarray((self._moves[colour] @ flow.T).T) * self.per_state
            total += shape * (power[colour] / self.gas.moments(shape).energy)[:, None]
        return total


# The runs of a fit or a sweep have the same gas and colours, and nothing changes a rule.
shared_rule = lru_cache(maxsize=8)(GoldenRule)
