"""An output folder, with the job that was run in it."""

import json
import logging
from dataclasses import replace
from pathlib import Path

from hpcmc.engine.store import hdf5
from hpcmc.engine.store.atomic import write_atomically
from hpcmc.engine.store.files import DataFolder
from hpcmc.errors import HpcmcError, InputError
from hpcmc.job import Case, Job, job_from_tables

logger = logging.getLogger(__name__)


class Folder(DataFolder):
    @property
    def job_path(self) -> Path:
        return self.path / "job.json"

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
                job = job_from_tables(hdf5.read_origin(path).tables, str(path))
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
            if file.size in job.sizes and file.chain < (job.run.chains or 1):
                continue
            try:
                origin = hdf5.read_origin(file.path)
                Case(job, file.size, file.point).check_origin(file.path, origin, file.chain)
            except FileNotFoundError:
                continue
            except HpcmcError as error:
                logger.warning("%s; %s does not list it, so it is left out", error, self.job_path)
                continue
            logger.warning("%s is older than the data; using the job stored in %s", self.job_path, file.path)
            newer = job_from_tables(origin.tables, str(file.path))
            chains = max(job.run.chains or 1, newer.run.chains or 1)
            sizes = tuple(dict.fromkeys(newer.sizes + job.sizes))
            job = replace(newer, sizes=sizes, run=replace(newer.run, chains=chains))
        return job
