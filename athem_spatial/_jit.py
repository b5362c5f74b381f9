"""How kernels are compiled, and the arrays that suit them."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.compiler import Compiler

from athem_spatial._kernel_cache import enable_cache
from athem_spatial._units import Array

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
# A vectorised loop takes this many values at once, and any rest slowly.
LANES = 8
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    # Otherwise callers share whichever copy was loaded first. The copies round differently, so a
    # first run would differ from later ones in the last bits.
    "forceinline": True,
    # With no reference counts, kernels compile and start faster. They then cannot make arrays.
    "_nrt": False,
}


class _Tuned(Compiler):  # type: ignore[misc]
    """Numba's compiler, with a subclass's `optimise` in place of its last pass."""

    def compile_extra(self, function: Any) -> Any:
        machine = self.state.targetctx.codegen()
        if hasattr(machine, "_tm"):  # A Numba that works otherwise optimises as usual.
            self.state.library = library = machine.create_library(function.__qualname__)
            library.enable_object_caching()
            library._optimize_final_module = lambda: self.optimise(library._final_module, machine)
        return super().compile_extra(function)


class _Unoptimised(_Tuned):
    """Numba would optimise a function and make its machine code, and again in each caller."""

    def optimise(self, module: Any, machine: Any) -> None:
        for part in module.functions:
            if part.linkage.name == "external" and not part.is_declaration:
                part.linkage = "available_externally"  # for inlining alone


class _Compact(_Tuned):
    """Vectorises loops but does not unroll them, which halves the time to optimise a function."""

    def optimise(self, module: Any, machine: Any) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(machine._tm, tuning)
        builder.getModulePassManager().run(module, builder)


def kernel(function: Kernel, **options: Any) -> Kernel:
    """Sums may be reordered, so that they vectorise. NaN keeps its meaning: it rejects a step."""
    compiled = _compiled(function, **options)
    if not numba.config.DISABLE_JIT:
        enable_cache(compiled)
    return compiled


def compact_kernel(function: Kernel) -> Kernel:
    """One that takes longer to compile than to run, such as those with a few values per cell."""
    return kernel(function, pipeline_class=_Compact)


def allocating_kernel(function: Kernel) -> Kernel:
    """One that may make arrays of its own."""
    return kernel(function, _nrt=True)


def inner(function: Kernel, **options: Any) -> Kernel:
    """For kernels alone to call, which makes it much quicker to compile."""
    return _compiled(function, no_cpython_wrapper=True, pipeline_class=_Unoptimised, **options)


def as_inner(compiled: Kernel) -> Kernel:
    """A kernel for other kernels to call, where a run does not also call it by itself."""
    return inner(getattr(compiled, "py_func", compiled))


def exact_inner(function: Kernel) -> Kernel:
    """Computes in the order that is written."""
    return inner(function, fastmath={"contract"})


def _compiled(function: Kernel, **options: Any) -> Kernel:
    return cast(Kernel, numba.njit(**_OPTIONS | options)(function))


@exact_inner
def quotient(numerator: float, denominator: float) -> float:
    """A factor for a loop. The compiler would move a plain division into the loop."""
    return numerator / denominator


def aligned_zeros(*shape: int) -> Array:
    """On a cache line, since a vector that straddles two costs double."""
    size = math.prod(shape)
    spare = np.zeros(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size].reshape(shape)
