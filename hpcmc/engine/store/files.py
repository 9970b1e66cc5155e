"""The data of an output folder: for each case a folder, with one file per chain and its predecessor."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from hpcmc.engine.store import hdf5
from hpcmc.engine.store.atomic import PARTIAL, write_atomically
from hpcmc.engine.store.records import ChainRecord, ExactRecord
from hpcmc.errors import HpcmcError

logger = logging.getLogger(__name__)


_DATA_FILE = re.compile(r"N(\d+)(?:-point(\d+))?/(?:exact|chain-(\d+))\.h5(?:\.previous)?")


class DataFile(NamedTuple):
    size: int
    chain: int  # 0 for an exact result
    point: int
    path: Path
    is_exact: bool


class Owner(Protocol):
    """What the store knows of the case that a file belongs to."""

    @property
    def name(self) -> str:
        """That of its folder."""

    @property
    def label(self) -> str:
        """What messages call it."""

    @property
    def origin(self) -> hdf5.Origin: ...

    def check_origin(self, path: Path, found: hdf5.Origin, chain: int) -> None:
        """Refuse a file copied in from another run, which would be misread or count a stream twice."""

    def has_the_target_of(self, origin: hdf5.Origin) -> bool: ...


@dataclass(frozen=True)
class DataFolder:
    path: Path

    def chain_path(self, case: Owner, index: int) -> Path:
        return self.path / case.name / f"chain-{index:04}.h5"

    def exact_path(self, case: Owner) -> Path:
        return self.path / case.name / "exact.h5"

    def data_files(self) -> list[DataFile]:
        """Every checkpoint and exact result."""
        paths = self.path.glob("N*/*.h5*")
        matches = ((path, _DATA_FILE.fullmatch(f"{path.parent.name}/{path.name}")) for path in paths)
        return [
            DataFile(int(match[1]), int(match[3] or 0), int(match[2] or 0), path, not match[3])
            for path, match in matches
            if match
        ]

    def write_chain(self, record: ChainRecord, case: Owner, ranks: int) -> None:
        path = self.chain_path(case, record.index)
        write_atomically(path, hdf5.encode(record, case.origin, ranks), keep_as=_previous(path))

    def read_chain(self, case: Owner, index: int, resuming: bool) -> ChainRecord | None:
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
            case.check_origin(candidate, origin, index)
            if candidate != path and (resuming or damage):
                logger.warning("%s; using the previous checkpoint", damage.get(path, f"{path} is missing"))
                if resuming and damage:  # or the next write would put the damaged file over the whole one
                    path.replace(path.with_name(path.name + ".damaged"))
            if record.goal and not case.has_the_target_of(origin):
                record.goal = 0
            return record
        if damage:
            raise HpcmcError(
                f"{'; '.join(map(str, damage.values()))}. No whole checkpoint of this chain is left: "
                "restore one from a backup, or move away what is damaged and the next run redoes the chain"
            )
        return None

    def write_exact(self, record: ExactRecord, case: Owner) -> None:
        write_atomically(self.exact_path(case), hdf5.encode(record, case.origin, 1))

    def read_exact(self, case: Owner) -> ExactRecord | None:
        try:
            record, origin = hdf5.read_exact(self.exact_path(case))
        except FileNotFoundError:
            return None
        except hdf5.DamagedFileError as error:
            raise HpcmcError(f"{error}; if it is truly damaged, delete it and run the job again") from None
        case.check_origin(self.exact_path(case), origin, 0)
        return record

    def has_data(self, size: int, first_chain: int = 0) -> bool:
        """Whether the size has an exact result, or a chain with this number or a higher one."""
        return any(file.size == size and file.chain >= first_chain for file in self.data_files())

    def partial_files(self) -> Iterator[Path]:
        """What killed runs left half written."""
        yield from self.path.glob(f"job.json.*{PARTIAL}")
        yield from self.path.glob(f"N*/*.h5.*{PARTIAL}")


def _previous(path: Path) -> Path:
    return path.with_name(path.name + ".previous")
