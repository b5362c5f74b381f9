"""The Boltzmann model on compiled kernels, tested against its twin in `boltzmann.py`.

Most of an even grid is full or empty throughout a run. Here g moves only within `Metal.reach` of
the Fermi level, and beyond it f is the Fermi function.
"""

from typing import Any

import numpy as np
import scipy  # which loads its slow parts only when they are used

from athem_spatial._cells import boltzmann_kernels as kernels
from athem_spatial._cells.boltzmann import Boltzmann
from athem_spatial._cells.exchange import Exchange, Inputs
from athem_spatial._cells.excitation import GoldenRule
from athem_spatial._cells.fermi import Equilibrium, FermiGas
from athem_spatial._cells.grid import EnergyGrid
from athem_spatial._cells.model import Metal
from athem_spatial._units import Array


class CompiledBoltzmann(Boltzmann):
    relative_cost = 5

    def __init__(self, metal: Metal, start_temperature: Array) -> None:
        super().__init__(metal, start_temperature)
        low, high = np.searchsorted(self.energy, [-metal.reach, metal.reach]).tolist()
        grid, cells = EnergyGrid(self.gas.grid.edges[low : high + 1]), len(start_temperature)
        gas = FermiGas(grid, self.gas.dos, self.gas.atom_density, self.gas.coldest)
        light, strength = (
            GoldenRule(gas, tuple(metal.photon_energies)),
            self.strength / self.spacing,
        )
        window = kernels.Window(low, self.spacing, strength, gas.levels, light.per_state)
        self._window: Any = tuple(window)
        self._pairs: Any = tuple(light.pairs)
        length = scipy.fft.next_fast_len(2 * len(grid), real=True)
        self._of_states = scipy.fft.rfft(gas.states, length)
        self._padded = np.zeros((2, cells, length))
        self._products = np.zeros((3, cells, len(self._of_states)), complex)
        self._sums = np.zeros((3, cells, length))
        self._jacobians = np.zeros((cells, kernels.JACOBIAN_ROWS, len(grid)))
        self._conducted = np.zeros((cells, len(self.energy)))
        self._is_factored = False

    def _evaluate(
        self, task: int, state: Array, relaxed: Equilibrium, inputs: Inputs, change: Array
    ) -> Exchange:
        exchange, coupling = Exchange.zeros(len(state)), np.empty(len(state))
        exchange.thermal, exchange.T_rlx = relaxed.properties, relaxed.temperature
        coupling[:] = self.metal.electrons.coupling(exchange.T_el, inputs.T_ph, exchange.C_el)
        kernels.evaluate(
            task, relaxed.f, state, self._sums, inputs.values, coupling, self._window, self._pairs,
            self._jacobians, change, exchange.values,
        )  # fmt: skip
        return exchange

    def rates(self, state: Array, inputs: Inputs, change: Array, linearise: bool) -> Exchange:
        self._relaxed = relaxed = self.relaxed(inputs)
        kernels.occupied(relaxed.f, state, self._window, self._padded)
        kernels.products(scipy.fft.rfft(self._padded), self._of_states, self._products)
        self._sums = scipy.fft.irfft(self._products, self._padded.shape[-1])
        if linearise:
            self._is_factored, self._awaits_cooling = False, True
        task = kernels.LINEARISE if linearise else kernels.RATES
        return self._evaluate(task, state, relaxed, inputs, change)

    def solve(self, shift: float, right_side: Array, increment: Array, exchange: Exchange) -> None:
        if not self._is_factored:
            kernels.factor(shift, self._window, self._jacobians)
            self._is_factored = True
        kernels.solve(right_side, self._window, self._jacobians, increment, exchange.values)

    def conduction(self, state: Array, power: Array, solved: Array) -> Array:
        kernels.conduction(
            self._awaits_cooling, self._relaxed.f, state, np.ascontiguousarray(power), solved,
            self._window, self._jacobians, self._conducted,
        )  # fmt: skip
        self._is_factored, self._awaits_cooling = not self._awaits_cooling, False
        return self._conducted

    def excitation(self, state: Array, inputs: Inputs) -> tuple[Array, Exchange]:
        change = np.zeros_like(state)
        exchange = self._evaluate(kernels.LIGHT_ONLY, state, self.relaxed(inputs), inputs, change)
        return change, exchange

    def to_phonons(self, state: Array, relaxed: Equilibrium, inputs: Inputs) -> Array:
        return self._evaluate(kernels.PHONONS_ONLY, state, relaxed, inputs, self._conducted).to_ph
