"""A sweep's record of its members, in its store."""

import shutil
import time

import numpy as np

from athem_spatial._store.building import publish
from athem_spatial._store.directory import Checksums, StoreDirectory
from athem_spatial._store.failures import write_failure
from athem_spatial._store.zarr_files import WrittenFiles
from athem_spatial._sweeps.member import Member, Outcome, Report, failed
from athem_spatial._sweeps.plan import FIGURES, SweepPlan
from athem_spatial._workers.tasks import Failure

# Writing the record takes at most this share of the time. A member that it lacks has its own
# store until then, or is small and soon run again.
_SHARE = 0.05


class SweepRecord:
    def __init__(self, sweep: SweepPlan, store: StoreDirectory) -> None:
        self.sweep, self.store = sweep, store
        self.outcomes: dict[str, Outcome] = store.progress()["outcomes"]
        self._unrecorded: list[Member] = []
        self._written: Checksums = {}
        self._next_write = 0.0

    @property
    def finished(self) -> int:
        return sum(bool(outcome["finished"]) for outcome in self.outcomes.values())

    def is_finished(self, number: int) -> bool:
        return bool(self.outcomes.get(str(number), {}).get("finished"))

    def add(self, member: Member, report: Report | Failure) -> None:
        outcome, written = (failed(report.reason), {}) if isinstance(report, Failure) else report
        self.outcomes[str(member.number)] = outcome
        self._unrecorded.append(member)
        self._written |= written
        if (before := time.monotonic()) >= self._next_write:
            self.write("running")
            self._next_write = before + (time.monotonic() - before) / _SHARE

    def write(self, status: str) -> None:
        attributes = {
            "status": status,
            "members_finished": self.finished,
            "members_planned": len(self.sweep.members),
            "warnings": self._warnings(),
        }
        try:
            written = self._written | (self._write_figures() if self._unrecorded else {})
            self.store.write_progress(
                {"attributes": attributes, "outcomes": self.outcomes}, written
            )
            if status != "running":
                publish(self.store)
        except OSError as error:
            raise write_failure(self.store.path, error) from None
        for member in self._unrecorded:
            if self.is_finished(member.number):
                # With the drafts of it that a kill has left.
                drafts = self.store.private.glob(f".{member.store.path.name}.*")
                for folder in (member.store.path, *drafts):
                    shutil.rmtree(folder, ignore_errors=True)
        self._unrecorded, self._written = [], {}

    def _write_figures(self) -> Checksums:
        files = WrittenFiles(self.store.path)
        outcomes = [self.outcomes.get(str(n), {}) for n in range(len(self.sweep.members))]
        for name in FIGURES:
            values = [outcome.get(name, np.nan) for outcome in outcomes]
            files.array(name)[...] = np.reshape(values, self.sweep.shape)
        return files.sync()

    def _warnings(self) -> str:
        places: dict[str, list[str]] = {}
        for number, outcome in sorted(self.outcomes.items(), key=lambda item: int(item[0])):
            for text in outcome["warnings"].splitlines():
                places.setdefault(text, []).append(self.sweep.labels[int(number)])
        return "\n".join(
            f"With {labels[0]}{f' and {len(labels) - 1} more' * (len(labels) > 1)}: {text}"
            for text, labels in places.items()
        )
