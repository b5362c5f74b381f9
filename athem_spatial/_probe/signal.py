"""From the state of the cells to the signal.

    eps = eps_cold + K (f - f_0) + L (T_ph - T_ph,0) + M (T_rlx - T_rlx,0)

The state 0 is the sample before the light, with its electrons as warm as its lattice.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from athem_spatial._light.stack import Incidence
from athem_spatial._probe.edge import EdgeMatrix
from athem_spatial._probe.stack import reflected_and_transmitted
from athem_spatial._units import Array, ComplexArray, Indices

_SIGNALS = {"dR_R": "relative change of reflectivity", "dT_T": "relative change of transmission"}
_CAUSES = {"athermal": "athermal carriers", "thermal": "thermal electrons", "lattice": "lattice"}
# A smaller R is rounding, and a smaller T is about to underflow.
_LEAST = np.array([1e-20, 1e-250])[:, None]


def signal_names(split: bool) -> dict[str, str]:
    """With their descriptions, in the order of the rows of `ProbedSample.signals`."""
    causes = {"": ""} | {f"_{key}": f", from the {text}" for key, text in _CAUSES.items() if split}
    return {
        name + suffix: text + cause
        for suffix, cause in causes.items()
        for name, text in _SIGNALS.items()
    }


@dataclass(frozen=True, eq=False)
class Slabs:
    """The stack as the probe meets it. A layer that never changes is a single slab."""

    light: Incidence
    cells: Indices  # whose permittivity each slab has, or -1 for a medium outside the sample
    widths: Array
    incoherent: list[int]
    cold: ComplexArray  # over (slab, colour), like the next two
    per_T_ph: ComplexArray
    per_T_el: ComplexArray
    transmits: NDArray[np.bool_]  # for each colour: whether any light can come out behind


@dataclass(frozen=True, eq=False)
class ProbedSample:
    slabs: Slabs
    edges: Mapping[str, EdgeMatrix]  # by the material's name
    rest_temperature: Array  # of each cell
    edges_at_rest: ComplexArray  # K f_0 over (cell, colour)
    split: bool

    def signals(self, state: Mapping[str, Array], edges: ComplexArray | None) -> Array:
        """Over (..., name, colour), with the names of `signal_names`."""
        return self.relative(self.shares(self.permittivity(state, edges)))

    def permittivity(self, state: Mapping[str, Array], edges: ComplexArray | None) -> ComplexArray:
        """Over (..., cause, slab, colour): with all causes, and with `split` with each alone.

        `state` has T_ph, T_el and T_rlx over (..., cell). `edges` is what `EdgeMatrix.of` gives,
        over (..., part, cell, colour), and zero in the cells that have no edge.
        """
        slabs = self.slabs

        def heating(name: str, per_kelvin: ComplexArray) -> ComplexArray:
            rise = (state[name] - self.rest_temperature).take(slabs.cells, axis=-1)[..., None]
            rise = rise if name == "T_ph" else np.where(self._has_M, rise, 0.0)
            # As pairs of real numbers, which is several times quicker.
            return np.multiply(per_kelvin.view(float), rise, order="C").view(complex)

        lattice = heating("T_ph", slabs.per_T_ph)
        lattice += slabs.cold
        electrons = []
        for part, name in enumerate(("T_rlx", "T_el")[: 1 + self.split]):
            change = heating(name, slabs.per_T_el) if self._any_M else 0j
            if edges is not None:
                of_edge = edges[..., part, :, :].take(slabs.cells, axis=-2)
                of_edge -= self._slab_edges_at_rest
                of_edge[..., self._outside, :] = 0
                change = of_edge + change if self._any_M else of_edge
            electrons.append(change)
        if not self.split:
            lattice += electrons[0]
            return lattice[..., None, :, :]
        every, thermal = electrons
        causes = lattice + every, slabs.cold + (every - thermal), slabs.cold + thermal, lattice
        return np.stack(np.broadcast_arrays(*causes), axis=-3)

    def shares(self, permittivity: ComplexArray) -> Array:
        """R and T over (..., 2, colour)."""
        slabs = self.slabs
        found = reflected_and_transmitted(slabs.light, permittivity, slabs.widths, slabs.incoherent)
        return np.concatenate([share[..., None, :] for share in found], axis=-2)

    def relative(self, shares: Array) -> Array:
        """From R and T over (..., cause, 2, colour) to the signals. NaN where no light comes."""
        change = shares / self.shares_at_rest - 1
        return change.reshape(*change.shape[:-3], -1, change.shape[-1])

    @cached_property
    def shares_at_rest(self) -> Array:
        """R and T before the light, over (2, colour). NaN where no light comes."""
        shares = self.shares(self.slabs.cold)
        shares[1] *= self.slabs.transmits
        return np.where(shares > _LEAST, shares, np.nan)

    @cached_property
    def _has_M(self) -> NDArray[np.bool_]:
        """An insulator has none, and NaN for its electrons' temperature."""
        return np.asarray(self.slabs.per_T_el.any(axis=1, keepdims=True))

    @cached_property
    def _slab_edges_at_rest(self) -> ComplexArray:
        return self.edges_at_rest[self.slabs.cells]

    @cached_property
    def _any_M(self) -> bool:
        return bool(self._has_M.any())

    @cached_property
    def _outside(self) -> Indices:
        return np.flatnonzero(self.slabs.cells < 0)
