"""One source's conversion. Jobs and outcomes are small, so that they can travel to a worker."""

from __future__ import annotations

import hashlib
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

import netCDF4
import xarray as xr

from marine_xr.core import provenance
from marine_xr.core.errors import one_line
from marine_xr.core.metadata import Metadata
from marine_xr.core.sources import label_of, stem_of
from marine_xr.opening import open_groups
from marine_xr.recognition import guess_engine
from marine_xr.writers.files import NETCDF_LOCK, Plan, safe_name, write_plan


@dataclass(frozen=True)
class Job:
    source: str
    folder: Path
    to: str = "cf"
    metadata: Metadata = field(default_factory=Metadata)
    engine: str | None = None
    group: str | None = None
    qc: bool = False
    overwrite: bool = False

    @property
    def settings(self) -> str:
        """A digest of what, besides the input, decides the content of the output."""
        return hashlib.sha256(repr((self.metadata, self.qc)).encode()).hexdigest()


@dataclass(frozen=True)
class Outcome:
    source: str
    written: Sequence[Path] = ()
    skipped: Sequence[Path] = ()
    warnings: Sequence[str] = ()
    error: str | None = None


def run(job: Job) -> Outcome:
    """Convert one source. A failure is an outcome too, so that the batch goes on."""
    # The lock also keeps one thread's warnings from being caught as another's.
    with NETCDF_LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            data = _open(job)
            plan = _plan(job, data)
            done = (
                [] if job.overwrite else [name for name in plan if _is_done(job, name, data, plan)]
            )
            left = {name: write for name, write in plan.items() if name not in done}
            written = write_plan(left, job.folder, job.overwrite)
        except Exception as error:
            return Outcome(job.source, error=one_line(error, label_of(job.source)))
    messages = list(dict.fromkeys(str(each.message) for each in caught))
    return Outcome(job.source, written, [job.folder / name for name in done], messages)


def refuse_collisions(jobs: Sequence[Job]) -> None:
    """Raise if two jobs would write the same name, on any file system."""
    rivals = defaultdict(list)
    for job in jobs:
        # A CF file is named after its input; the other archives name files by their content.
        rivals[safe_name(stem_of(job.source)).casefold() if job.to == "cf" else ""].append(job)
    writers: dict[str, Job] = {}
    for job in (job for group in rivals.values() if len(group) > 1 for job in group):
        for name in _names(job):
            if (first := writers.setdefault(name.casefold(), job)) is not job:
                raise ValueError(
                    f"{label_of(first.source)} and {label_of(job.source)} would both write {name}; "
                    "rename one, convert them into different folders, or pass their folder as one "
                    "input if they are one deployment"
                )


def _names(job: Job) -> list[str]:
    # A source that cannot be read writes nothing. Its own job will say why.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        return list(_plan(job, _open(job)))
    return []


def _open(job: Job) -> xr.Dataset | xr.DataTree:
    engine = job.engine or guess_engine(job.source)
    groups = open_groups(engine, job.source, group=job.group, metadata=job.metadata)
    for dataset in groups.values():
        dataset.attrs["conversion_sha256"] = job.settings
    data = groups["/"] if len(groups) == 1 else xr.DataTree.from_dict(groups)
    if job.qc:
        from marine_xr.processing.qc import add_qc

        return add_qc(data, job.metadata)  # type: ignore[type-var]  # Either kind gives its own.
    return data


def _plan(job: Job, data: xr.Dataset | xr.DataTree) -> Plan:
    plan: Callable[..., Plan] = import_module(f"marine_xr.writers.{job.to}").plan
    return plan(data, job.metadata)


def _is_done(job: Job, name: str, data: xr.Dataset | xr.DataTree, plan: Plan) -> bool:
    """Whether an output exists and came from this very input. Any other file there is an error."""
    target = job.folder / name
    if not target.exists():
        return False
    stored = _stored_attributes(target)
    if "input_sha256" not in stored and _is_same(target, plan[name]):
        return True
    if stored.get("input_sha256") != provenance.input_checksum(data):
        reason = "was not made from this input as it is now"
    elif stored.get("conversion_sha256", job.settings) != job.settings:
        reason = "was made with other metadata or options"
    else:
        return True
    raise FileExistsError(f"{target} exists and {reason}; pass --overwrite to replace it")


def _stored_attributes(path: Path) -> dict[str, str]:
    with suppress(OSError), netCDF4.Dataset(path) as file:
        return {name: str(file.getncattr(name)) for name in file.ncattrs()}
    return {}


def _is_same(target: Path, write: Callable[[Path], object]) -> bool:
    """BUFR has no place for a checksum, but the same input gives the same bytes."""
    if target.suffix == ".nc":
        return False
    with tempfile.TemporaryDirectory() as folder:
        write(fresh := Path(folder, target.name))
        return fresh.read_bytes() == target.read_bytes()
