import ast
import re

from tests.kit.runs import ROOT

# Each may import only those before it.
LAYERS = ["version", "errors", "limits", "reading", "usercode"]
LAYERS += [
    "engine.simd",
    "engine.statistics",
    "engine.store",
    "engine.runner",
    "lattice",
    "protocols",
    "states",
    "geometries",
]
LAYERS += [
    "partitions",
    "sphere",
    "plane",
    "torus",
    "excitations",
    "interactions",
    "wavefunctions",
    "vectors",
    "exact",
    "observables",
    "methods",
]
LAYERS += [
    "job",
    "analysis",
    "report",
    "driver",
    "api",
    "configurations",
    "cli",
    "measurements",
    "statistics",
]
MAY_LOOK_AHEAD = {"protocols", "states", "geometries"}  # inside functions, and for type annotations
FILES = sorted((ROOT / "hpcmc").rglob("*.py"))


def layer_of(parts):
    return ".".join(parts[: 1 + (parts[0] == "engine")]).removesuffix(".py")


def imports():
    """The layer, the words of what it imports, and whether it does so at the top of a file."""
    for path in FILES:
        layer, tree = layer_of(path.relative_to(ROOT / "hpcmc").parts), ast.parse(path.read_text())
        for node in ast.walk(tree) if "__" not in layer else ():
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                yield layer, name.split("."), node in tree.body


def own_imports():
    return {(layer, layer_of(name[1:]), at_top) for layer, name, at_top in imports() if name[0] == "hpcmc"}


def test_imports_run_one_way():
    pairs = {(layer, used) for layer, used, at_top in own_imports() if at_top or layer not in MAY_LOOK_AHEAD}
    assert len(pairs) > 20
    assert [(layer, used) for layer, used in pairs if LAYERS.index(used) > LAYERS.index(layer)] == []


def test_the_engine_imports_no_physics():
    used = {
        used
        for layer, used, _ in own_imports()
        if layer.startswith("engine") and not used.startswith("engine")
    }
    assert used == {"version", "errors", "limits", "reading"}


def test_each_heavy_library_has_one_home():
    homes = {
        library: {layer for layer, name, _ in imports() if name[0] == library}
        for library in ("mpi4py", "h5py", "matplotlib")
    }
    assert homes == {"mpi4py": {"engine.runner"}, "h5py": {"engine.store"}, "matplotlib": {"report"}}


def test_only_the_registries_tell_families_and_methods_apart():
    from hpcmc import states

    pattern = rf"""isinstance\([^()]*\b(?:{"|".join(states.__all__)})\b|["']exact["']"""
    found = {str(path.relative_to(ROOT)) for path in FILES if re.search(pattern, path.read_text())}
    assert found == {"hpcmc/methods/catalog.py", "hpcmc/observables/catalog.py"}


def test_benchmarks_use_only_the_kit_of_the_tests():
    def used(folder, package):
        texts = (path.read_text() for path in (ROOT / folder).rglob("*.py"))
        return {
            name for text in texts for name in re.findall(rf"^from ({package}(?:\.\w+)?)", text, re.MULTILINE)
        }

    assert used("benchmarks", "tests") == {"tests.kit"}
    assert used("tests/kit", "(?:tests|benchmarks)") <= {"tests.kit"}
