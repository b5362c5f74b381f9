"""What the models with an energy-resolved state share."""

import numpy as np

from athem_spatial._cells.excitation import shared_rule
from athem_spatial._cells.lifetime import Lifetime
from athem_spatial._cells.model import CellModel, Metal
from athem_spatial._units import Array


class DistributionModel(CellModel):
    """A model whose state is f - Fermi(T_el, mu) on the energy grid."""

    def __init__(self, metal: Metal, start_temperature: Array) -> None:
        super().__init__(metal, start_temperature)
        assert metal.gas is not None
        self.gas, self.energy = metal.gas, metal.gas.energy
        self.start_energy = self.gas.energy_at(start_temperature)
        self.lifetime = Lifetime.of(metal)
        self.golden_rule = shared_rule(self.gas, tuple(metal.photon_energies))

    def above_fermi_level(self, f: Array) -> Array:
        return self.gas.moments(f * (self.energy > 0)).density

    def overshoot(self, f: Array) -> Array:
        """How far f leaves [0, 1] where there are states."""
        return np.asarray((np.maximum(-f, f - 1) * (self.gas.states > 0)).max(axis=1, initial=0.0))
