"""States and other parts of jobs, as tables."""

from typing import Any

from tests.kit.runs import ROOT

HALPERIN, NEAREST = {"terms": "halperin"}, {"observables": ["nearest-neighbour"]}
USERS = {"observables": [str(ROOT / "jobs/observables" / name) for name in ("counting.py", "dipole.py")]}
TETRAHEDRON = [[54.7356, 0], [54.7356, 180], [125.2644, 90], [125.2644, 270]]
SCATTERED = [[30, 0], [50, 170], [130, 80], [125, 260], [175, 0]]
ONE_EXCHANGE, TWO_EXCHANGES = {"exchanges": [[1, 2]]}, {"exchanges": [[1, 2], [2, 3]], "path_points": 6}


def read_rezayi(k: int, statistics: str, particles: int) -> dict[str, Any]:
    return {"name": "read-rezayi", "k": k, "statistics": statistics, "particles": particles}


def laughlin(m: int, particles: int) -> dict[str, Any]:
    return {"name": "laughlin", "m": m, "particles": particles}


def jain(levels: int | list[int], vortices: int, particles: int) -> dict[str, Any]:
    return {"name": "jain", "levels": levels, "vortices": vortices, "particles": particles}


def clustered(k: int, m: int, jastrow: int, particles: int) -> dict[str, Any]:
    return {"name": "clustered", "k": k, "m": m, "jastrow": jastrow, "particles": particles}


def moore_read(statistics: str, particles: int) -> dict[str, Any]:
    return {"name": "moore-read", "statistics": statistics, "particles": particles}


def parton(levels: list[int], particles: int) -> dict[str, Any]:
    return {"name": "parton", "levels": levels, "particles": particles}


def custom(module: str, particles: int) -> dict[str, Any]:
    return {"name": "custom", "source": str(ROOT / "jobs/states" / module), "particles": particles}


def composed(k: int, cluster: dict[str, Any], jastrow: int) -> dict[str, Any]:
    inner = {key: value for key, value in cluster.items() if key != "particles"}
    return {
        "name": "clustered",
        "k": k,
        "cluster": inner,
        "jastrow": jastrow,
        "particles": k * cluster["particles"],
    }


def with_holes(k: int, statistics: str, particles: Any, holes: list[list[float]]) -> dict[str, Any]:
    return read_rezayi(k, statistics, particles) | {"quasiholes": holes}


def excited(state: dict[str, Any], excitation: Any = "exciton") -> dict[str, Any]:
    return state | {"excitation": excitation}


def added(state: dict[str, Any], count: int, extra: int) -> dict[str, Any]:
    return excited(state, {"added": count, "extra": extra})


def halperin(within: int, between: int, particles: Any) -> dict[str, Any]:
    return {"name": "halperin", "within": within, "between": between, "particles": particles}


def singlet(k: int, jastrow: int, particles: int) -> dict[str, Any]:
    """The non-Abelian spin singlet."""
    return composed(k, halperin(2, 1, particles // k), jastrow)


def spin_liquid(spin: str) -> dict[str, Any]:
    return {"name": "chiral-spin-liquid", "spin": spin}


def lattice(shape: str, size: Any, periodic: bool = False) -> dict[str, Any]:
    return {"name": "lattice", "shape": shape, "size": size, "periodic": periodic}
