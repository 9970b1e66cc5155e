"""Find the runs in a folder that a user names. Whatever may hold one and is left out gets a warning."""

import contextlib
import logging
import os
import re
from pathlib import Path

from hpcmc.engine.store.hdf5 import NewerFormatError
from hpcmc.errors import HpcmcError, InputError
from hpcmc.job import Job
from hpcmc.job.folder import Folder

logger = logging.getLogger(__name__)


def jobs_in(path: Path) -> list[tuple[Folder, Job]]:
    """The folder's own job, and those of the folders directly inside it, by size."""
    if not os.path.isdir(path):
        raise InputError(f"{path}: is not a folder; give the output folder of `hpcmc run`")
    try:
        inside = [
            each for folder in _subfolders(path) for each in (folder, *filter(_is_of_a_scan, _within(folder)))
        ]
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check its permissions") from None
    own = Folder(path).read_job()
    jobs = [(Folder(path), own)] if own else []
    jobs += [(Folder(folder), job) for folder in inside if (job := _job_or_warning(folder))]
    if not jobs:
        raise InputError(f"{path}: holds no hpcmc run; give the output folder of `hpcmc run`")
    return sorted(jobs, key=lambda pair: (pair[1].sizes, pair[1].users_parameters.items))


def _subfolders(path: Path) -> list[Path]:
    """What is not known to be a file counts: a dangling link may lead to a disk that is not mounted."""
    paths = [path / name for name in sorted(os.listdir(path))]
    return [
        each for each in paths if os.path.isdir(each) or (os.path.islink(each) and not os.path.exists(each))
    ]


def _within(path: Path) -> list[Path]:
    with contextlib.suppress(OSError):  # `_job_or_warning` reports it
        return _subfolders(path)
    return []


def _is_of_a_scan(path: Path) -> bool:
    """As `Job.subfolder` names it."""
    return bool(re.fullmatch(r"(?:\w+=[\d.e+-]+,?)+", path.name))


def _job_or_warning(path: Path) -> Job | None:
    try:
        deeper = [folder for folder in _subfolders(path) if os.path.exists(Folder(folder).job_path)]
        of_a_scan = list(filter(_is_of_a_scan, deeper))
        job = Folder(path).read_job()
    except OSError as error:
        logger.warning("%s is left out, as it cannot be read (%s)", path, error.strerror)
        return None
    except NewerFormatError:
        raise
    except HpcmcError as error:
        logger.warning("%s is left out: %s", path, error)
        return None
    if len(deeper) > len(of_a_scan):
        logger.warning("the runs inside %s are left out, as they lie too deep; name that folder too", path)
    elif not job and not of_a_scan and os.path.exists(path / "lock"):
        logger.warning("%s is left out: a run has started there, but left no job and no data", path)
    return job
