"""A sweep's member. It runs by itself, and is then copied into the sweep's store.

A store of its own lets it resume, and keeps what it has computed if it fails. For a small member
that store would cost several times as much as the run, so it is tried in memory first.
"""

import math
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from athem_spatial._errors import AthemError, RunError
from athem_spatial._results.variables import result_layout
from athem_spatial._runs.partition import is_small
from athem_spatial._runs.run import Options, run_plan
from athem_spatial._setup.plan import Plan
from athem_spatial._store.directory import Checksums, StoreDirectory
from athem_spatial._store.failures import DamagedStore, write_failure
from athem_spatial._store.layout import Layout
from athem_spatial._sweeps.plan import FIGURES

Outcome = dict[str, Any]


@dataclass(frozen=True)
class Member:
    number: int
    index: tuple[int, ...]
    plan: Plan
    sweep_store: Path

    @property
    def store(self) -> StoreDirectory:
        return StoreDirectory(StoreDirectory(self.sweep_store).private / f"member-{self.number}")


class Report(NamedTuple):
    """`written` has the checksums of the chunks that the member has put into the sweep's store."""

    outcome: Outcome
    written: Checksums


def run_member(member: Member) -> Report:
    layout, small = result_layout(member.plan), None
    if is_small(member.plan, layout) and not member.store.exists:
        with suppress(AthemError):
            small = run_plan(member.plan, Options(workers=1))
    try:
        attributes = small.attributes if small else _run_stored(member)
        outcome = {name: attributes.get(name, math.nan) for name in FIGURES} | {
            "finished": 1,
            "warnings": attributes["warnings"],
        }
    except AthemError as error:  # What it has computed until then is copied too.
        outcome = failed(str(error))
    try:
        if small:
            return Report(outcome, _copy(member, layout, small.arrays, len(member.plan.times)))
        return Report(outcome, _copy_stored(member, layout) if member.store.exists else {})
    except OSError as error:
        raise write_failure(member.sweep_store, error) from None
    except DamagedStore as error:
        shutil.rmtree(member.store.path, ignore_errors=True)
        raise RunError(f"Its {error.file} {error.fault}. --resume runs it anew.") from None


def _run_stored(member: Member) -> dict[str, Any]:
    try:
        return run_plan(member.plan, Options(member.store, resume=True, workers=1)).attributes
    except DamagedStore:  # It was only a way to save time.
        shutil.rmtree(member.store.path)
        return run_plan(member.plan, Options(member.store, workers=1)).attributes


def failed(reason: str) -> Outcome:
    return {"finished": 0, "warnings": f"the member failed. {reason.splitlines()[0]}"}


def _copy_stored(member: Member, layout: Layout) -> Checksums:
    from athem_spatial._store.zarr_files import checked_group

    finished = member.store.progress()["attributes"]["snapshots_finished"]
    return _copy(member, layout, checked_group(member.store), finished)


def _copy(member: Member, layout: Layout, source: Any, finished: int) -> Checksums:
    from athem_spatial._store.zarr_files import WrittenFiles

    target = WrittenFiles(member.sweep_store)
    for name, item in layout.fields.items():
        into = target.array(name)
        if into.ndim == len(item.dims):  # a coordinate that all members share
            continue
        whole = tuple(slice(size) for size in item.shape)
        if item.values is not None:
            into[(*member.index, *whole)] = item.values
            continue
        block = into.chunks[len(member.index)]
        for first in range(0, finished, block):
            rows = slice(first, min(first + block, finished))
            into[(*member.index, rows, *whole[1:])] = source[name][rows]
    return target.sync()
