"""AthEM on compiled kernels, tested against its twin in `athem.py`."""

from typing import Any

import numpy as np

from athem_spatial._cells import athem_kernels as kernels
from athem_spatial._cells.athem import Athem
from athem_spatial._cells.distribution_kernels import GROUP
from athem_spatial._cells.exchange import EXCHANGE_ROWS, Exchange, Inputs, Observation
from athem_spatial._cells.model import Metal
from athem_spatial._jit import aligned_zeros
from athem_spatial._rosenbrock import tableau
from athem_spatial._rosenbrock.stages import Stage, Stages
from athem_spatial._units import Array

_NO_WEIGHTS, _NO_ROWS = np.empty(0), np.empty((0, 0))


class CompiledAthem(Athem):
    def __init__(self, metal: Metal, start_temperature: Array) -> None:
        super().__init__(metal, start_temperature)
        cells, energies = len(start_temperature), len(self.energy)
        # Copies, or threads would fight over the reference counts of the arrays that they share.
        levels = aligned_zeros(kernels.GIVEN_RATE + 1, energies)
        levels[:] = *self.gas.levels, self.lifetime.given_rate
        tables = kernels.Tables(
            self.lifetime.liquid_rate,
            self.lifetime.fermi_energy,
            self.lifetime.phonon_constant,
            float(self.exchanges_particles),
            float(self.corrects),
            self.start_energy,
            levels,
            self.gas.neutral_table.copy(),
            self.golden_rule.per_state,
            scratch=aligned_zeros(kernels.SCRATCH_ROWS, energies),
            flows=np.zeros((GROUP, 2 * energies + 2)),
            values=aligned_zeros(GROUP, energies),
            frozen=np.zeros((kernels.FROZEN_ROWS, cells)),
            frozen_edge=aligned_zeros(cells, energies),
        )
        self._tables: Any = tuple(tables)
        self._pairs: Any = tuple(self.golden_rule.pairs)
        self._changes = aligned_zeros(GROUP, energies)

    def _evaluate(self, task: int, state: Array, inputs: Inputs, change: Array) -> Exchange:
        exchange = Exchange(
            np.zeros(
                (kernels.OBSERVED_ROWS if task == kernels.OBSERVE else EXCHANGE_ROWS, len(state))
            )
        )
        kernels.work(
            task, state[None], 0, 0.0, False, inputs.values, self._tables, self._pairs,
            _NO_WEIGHTS, change, _NO_ROWS, exchange.values,
        )  # fmt: skip
        return exchange

    def rates(self, state: Array, inputs: Inputs, change: Array, linearise: bool) -> Exchange:
        task = kernels.LINEARISE if linearise else kernels.RATES
        return self._evaluate(task, state, inputs, change)

    def solve(self, shift: float, right_side: Array, increment: Array, exchange: Exchange) -> None:
        kernels.work(
            kernels.SOLVE, right_side[None], 0, 1 / (tableau.GAMMA * shift), False, _NO_ROWS,
            self._tables, self._pairs, _NO_WEIGHTS, right_side, increment, exchange.values,
        )  # fmt: skip

    def fused_stage(
        self, stages: Stages, stage: Stage, inputs: Inputs, error_weights: Array
    ) -> Exchange:
        exchange = Exchange.zeros(len(self.start_energy))
        kernels.work(
            kernels.WHOLE_STAGE, stages.arrays, *stage, inputs.values, self._tables, self._pairs,
            error_weights, self._changes, stages.increment(stage.number), exchange.values,
        )  # fmt: skip
        return exchange

    def excitation(self, state: Array, inputs: Inputs) -> tuple[Array, Exchange]:
        change = np.zeros_like(state)
        return change, self._evaluate(kernels.LIGHT_ONLY, state, inputs, change)

    def observe(self, state: Array, inputs: Inputs) -> Observation:
        seen = self._evaluate(kernels.OBSERVE, state, inputs, self._changes)
        return {
            "T_el": seen.T_el,
            "mu": seen.mu,
            "C_el": seen.C_el,
            "T_rlx": seen.T_rlx,
            "mu_rlx": seen.values[kernels.MU_RLX],
            "u_athermal": seen.values[kernels.U_ATHERMAL],
            "density_change": seen.values[kernels.DENSITY] / self.gas.atom_density,
            "power_ee": seen.to_el,
            "power_ep_athermal": seen.to_ph,
            "f_overshoot": seen.values[kernels.OVERSHOOT],
        }
