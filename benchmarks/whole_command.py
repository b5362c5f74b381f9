"""A whole `athem run` against a whole udkm1Dsim script, and the very first run."""

import os
import subprocess
import sys
import tempfile

import numpy as np
from common import HERE, in_turn, ratio


def whole_commands():
    with tempfile.TemporaryDirectory() as folder:

        def python(*arguments, **environment):
            command = [sys.executable, *map(str, arguments)]
            subprocess.run(
                command, check=True, capture_output=True, cwd=folder, env=os.environ | environment
            )

        ours = (
            "-m",
            "athem_spatial",
            "run",
            HERE / "gold_film.toml",
            "-o",
            "gold.zarr",
            "--overwrite",
        )
        tasks = {
            "athem run": lambda: python(*ours),
            "udkm1Dsim script": lambda: python(HERE / "udkm_gold.py"),
        }
        seconds = in_turn(tasks, rounds=15)
        for name, values in seconds.items():
            print(
                f"{name:22} {np.median(values):.2f} s, ratio "
                f"{ratio(values, seconds['udkm1Dsim script'])}"
            )
        first = in_turn({"": lambda: python(*ours, NUMBA_CACHE_DIR=folder)}, 1, warm_up=False)
        print(f"first run, compiling   {first[''][0]:.1f} s")


if __name__ == "__main__":
    whole_commands()
