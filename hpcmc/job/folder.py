"""An output folder: job.json, and for each case a folder with one file per chain and its predecessor."""

import json
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from hpcmc.engine.store import hdf5
from hpcmc.engine.store.atomic import PARTIAL, write_atomically
from hpcmc.engine.store.records import ChainRecord, ExactRecord
from hpcmc.errors import HpcmcError, InputError
from hpcmc.job import Case, Job, job_from_tables

logger = logging.getLogger(__name__)


_DATA_FILE = re.compile(r"N(\d+)(?:-point(\d+))?/(?:exact|chain-(\d+))\.h5(?:\.previous)?")


class DataFile(NamedTuple):
    particles: int
    chain: int  # 0 for an exact result
    point: int
    path: Path


@dataclass(frozen=True)
class Folder:
    path: Path

    @property
    def job_path(self) -> Path:
        return self.path / "job.json"

    def chain_path(self, case: Case, index: int) -> Path:
        return self.path / case.name / f"chain-{index:04}.h5"

    def exact_path(self, case: Case) -> Path:
        return self.path / case.name / "exact.h5"

    def write_job(self, job: Job) -> None:
        text = json.dumps({"format_version": hdf5.FORMAT_VERSION, **job.tables()}, indent=1)
        write_atomically(self.job_path, f"{text}\n".encode())

    def read_job(self) -> Job | None:
        """The job as last run here. Every data file holds it too, in case job.json is lost or out of date."""
        job = self._stated_job()
        return job and self._covering_all_data(job)

    def _stated_job(self) -> Job | None:
        try:
            tables = json.loads(self.job_path.read_bytes())
            found = int(tables.pop("format_version"))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return self._recover_job()
        hdf5.check_version(found, self.job_path)
        return job_from_tables(tables, str(self.job_path))

    def _recover_job(self) -> Job | None:
        files = [file.path for file in self.data_files()]
        for path in sorted(files, key=lambda path: -path.stat().st_mtime):
            try:
                job = hdf5.read_origin(path).case.job
            except hdf5.DamagedFileError:
                continue
            logger.warning("%s is missing or damaged; using the job stored in %s", self.job_path, path)
            return job
        if files or self.job_path.exists():
            raise InputError(
                f"{self.job_path}: is missing or not hpcmc's, and no file here gives the job; "
                "use another folder"
            )
        return None

    def _covering_all_data(self, job: Job) -> Job:
        """A job.json restored from a backup may not know the newest sizes and chains."""
        for file in sorted(self.data_files(), reverse=True):
            if file.particles in job.sizes and file.chain < (job.run.chains or 1):
                continue
            try:
                origin = hdf5.read_origin(file.path)
                _check_origin(
                    file.path, origin, hdf5.Origin(Case(job, file.particles, file.point), file.chain)
                )
            except FileNotFoundError:
                continue
            except HpcmcError as error:
                logger.warning("%s; %s does not list it, so it is left out", error, self.job_path)
                continue
            logger.warning("%s is older than the data; using the job stored in %s", self.job_path, file.path)
            newer = origin.case.job
            chains = max(job.run.chains or 1, newer.run.chains or 1)
            sizes = tuple(dict.fromkeys(newer.sizes + job.sizes))
            job = replace(newer, sizes=sizes, run=replace(newer.run, chains=chains))
        return job

    def data_files(self) -> list[DataFile]:
        """Every checkpoint and exact result."""
        paths = self.path.glob("N*/*.h5*")
        matches = ((path, _DATA_FILE.fullmatch(f"{path.parent.name}/{path.name}")) for path in paths)
        return [
            DataFile(int(match[1]), int(match[3] or 0), int(match[2] or 0), path)
            for path, match in matches
            if match
        ]

    def write_chain(self, record: ChainRecord, case: Case, ranks: int) -> None:
        path = self.chain_path(case, record.index)
        write_atomically(path, hdf5.encode(record, case, ranks), keep_as=_previous(path))

    def read_chain(self, case: Case, index: int, resuming: bool) -> ChainRecord | None:
        """The newest whole checkpoint, or None if the chain has never written one."""
        path = self.chain_path(case, index)
        damage: dict[Path, HpcmcError] = {}
        # The file itself is tried again last: a live run may be between its two renames.
        for candidate in (path, _previous(path), path):
            try:
                record, origin = hdf5.read_chain(candidate, with_walker=resuming)
            except FileNotFoundError:
                continue
            except hdf5.DamagedFileError as error:
                damage[candidate] = error
                continue
            _check_origin(candidate, origin, hdf5.Origin(case, index))
            if candidate != path and (resuming or damage):
                logger.warning("%s; using the previous checkpoint", damage.get(path, f"{path} is missing"))
                if resuming and damage:  # or the next write would put the damaged file over the whole one
                    path.replace(path.with_name(path.name + ".damaged"))
            if origin.case.job.run.target != case.job.run.target:
                record.goal = 0
            return record
        if damage:
            raise HpcmcError(
                f"{'; '.join(map(str, damage.values()))}. No whole checkpoint of this chain is left: "
                "restore one from a backup, or move away what is damaged and the next run redoes the chain"
            )
        return None

    def write_exact(self, record: ExactRecord, case: Case) -> None:
        write_atomically(self.exact_path(case), hdf5.encode(record, case, 1))

    def read_exact(self, case: Case) -> ExactRecord | None:
        try:
            record, origin = hdf5.read_exact(self.exact_path(case))
        except FileNotFoundError:
            return None
        except hdf5.DamagedFileError as error:
            raise HpcmcError(f"{error}; if it is truly damaged, delete it and run the job again") from None
        _check_origin(self.exact_path(case), origin, hdf5.Origin(case, 0))
        return record

    def has_data(self, particles: int, first_chain: int = 0) -> bool:
        """Whether the size has an exact result, or a chain with this number or a higher one."""
        return any(file.particles == particles and file.chain >= first_chain for file in self.data_files())

    def partial_files(self) -> Iterator[Path]:
        """What killed runs left half written."""
        yield from self.path.glob(f"job.json.*{PARTIAL}")
        yield from self.path.glob(f"N*/*.h5.*{PARTIAL}")


def _previous(path: Path) -> Path:
    return path.with_name(path.name + ".previous")


def _check_origin(path: Path, found: hdf5.Origin, expected: hdf5.Origin) -> None:
    """Refuse a file copied in from another run, which would be misread or count a stream twice."""
    if found.identity != expected.identity:
        raise HpcmcError(f"{path}: belongs to another job, size or chain; move it out of this folder")
