import re

from tests.reference import ROOT

# Each may import only those before it.
LAYERS = ["version", "errors", "limits", "usercode", "simd", "statistics", "states", "partitions", "sphere"]
LAYERS += ["wavefunctions", "exact", "measurements", "methods"]
LAYERS += ["job", "store", "analysis", "report", "runner", "api", "cli"]


def imports():
    for path in (ROOT / "hpcmc").rglob("*.py"):
        layer = path.relative_to(ROOT / "hpcmc").parts[0].removesuffix(".py")
        for name in re.findall(
            r"^\s*(?:from|import) (hpcmc import \w+|[\w.]+)", path.read_text(), re.MULTILINE
        ):
            if not layer.startswith("__"):
                yield layer, name.replace(" import ", ".").split(".")


def test_imports_run_one_way():
    pairs = {(layer, name[1]) for layer, name in imports() if name[0] == "hpcmc"}
    assert len(pairs) > 20
    assert [(layer, used) for layer, used in pairs if LAYERS.index(used) > LAYERS.index(layer)] == []


def test_each_heavy_library_has_one_home():
    homes = {
        library: {layer for layer, name in imports() if name[0] == library}
        for library in ("mpi4py", "h5py", "matplotlib")
    }
    assert homes == {"mpi4py": {"runner"}, "h5py": {"store"}, "matplotlib": {"report"}}
