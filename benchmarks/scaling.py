"""How the time grows with cells, threads, workers and ballistic transport.

python scaling.py [threads] [cells] [ballistic] [sweeps] [cluster]
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from common import GOLD, in_turn, ratio
from distributed import Client, LocalCluster

from athem_spatial import run, sweep


def with_cells(cells, **changes):
    return GOLD.replace({"layer[1].cells": cells, **changes})


def compare(title, first, second, rounds, warm_up=True):
    seconds = in_turn({"first": first, "second": second}, rounds, warm_up)
    medians = " / ".join(f"{np.median(values):.3g} s" for values in seconds.values())
    best = seconds["first"].min() / seconds["second"].min()
    print(f"{title:50} {medians} = {ratio(*seconds.values())}, best times {best:.2f}", flush=True)


def threads():
    one, two = (partial(run, with_cells(2000), workers=count) for count in (1, 2))
    compare("2,000 cells, one thread / two", one, two, 9)


def cells():
    for few in (50, 500):
        small, large = (partial(run, with_cells(n), workers=1) for n in (few, 10 * few))
        compare(f"{10 * few} cells / {few}, one thread", large, small, 3)


def ballistic():
    flying = partial(run, with_cells(100, **{"model.ballistic": True}))
    compare("ballistic / local", flying, partial(run, GOLD), 7)


def sweeps():
    """Of the gold film, and of members that take about two seconds."""
    large = with_cells(400, **{"solver.tolerance": 1e-6})
    values = {"laser.fluence": [f"{n} J/m^2" for n in range(5, 21)]}
    with tempfile.TemporaryDirectory() as folder:
        stored = partial(sweep, values=values, store=Path(folder, "a.zarr"), overwrite=True)
        singles = [GOLD.replace({"laser.fluence": value}) for value in values["laser.fluence"]]
        swept = partial(stored, GOLD, workers=1)
        compare("16 gold films, swept / run in memory", swept, lambda: [*map(run, singles)], 5)
        one, two = (partial(stored, large, workers=count) for count in (1, 2))
        compare("16 large members, one worker / two", one, two, 3, warm_up=False)


def cluster():
    """From which size a run is faster on two workers than on one thread, in the pulse's rise."""
    warnings.filterwarnings("ignore", message="time.end")
    boltzmann = {"model.kind": "boltzmann"}
    spot = {"laser.spot_radius": "500 nm", "solver.rings": 40}
    cases = {
        "athem, 4,000 cells": with_cells(4000),
        "athem, 16,000 cells": with_cells(16000),
        "athem, 48,000 cells": with_cells(48000),
        "boltzmann, 200 cells": with_cells(200, **boltzmann),
        "boltzmann, 800 cells": with_cells(800, **boltzmann),
        "boltzmann, 2,400 cells": with_cells(2400, **boltzmann),
        "athem spot, 1,200 cells": with_cells(30, **spot),
        "athem spot, 4,000 cells": with_cells(100, **spot),
        "athem spot, 16,000 cells": with_cells(400, **spot),
        "boltzmann spot, 400 cells": with_cells(10, **spot, **boltzmann),
        "boltzmann spot, 1,200 cells": with_cells(30, **spot, **boltzmann),
        "boltzmann spot, 3,200 cells": with_cells(80, **spot, **boltzmann),
    }
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "processes": True, "scheduler_kwargs": loopback}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as local,
        Client(local, direct_to_workers=True) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        stored = partial(run, store=Path(folder, "a.zarr"), overwrite=True)
        for kind in ("athem", "boltzmann"):  # The workers load their kernels.
            stored(GOLD.replace({"model.kind": kind, "time.end": "-300 fs"}), scheduler=client)
        for name, whole in cases.items():
            case = whole.replace({"time.end": "-100 fs"})
            one, two = partial(stored, case, workers=1), partial(stored, case, scheduler=client)
            compare(f"{name}, one thread / cluster", one, two, 3, warm_up=False)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("threads", "cells", "ballistic", "sweeps", "cluster"):
        globals()[name]()
