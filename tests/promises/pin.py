"""Record what the checked-out release offers to programs, for test_interface.py to hold later releases to.

python -m tests.promises.pin > tests/data/releases/COMMIT.json
"""

import contextlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import hpcmc
from hpcmc.cli import main
from tests.kit.runs import ROOT

DATA = ROOT / "tests/data"
STORED = "tests/data/format-2"
REPORTS = [
    "report tests/data/sizes --conjugate tests/data/sizes --filled-level --min-particles 4 "
    "--interaction second-level --interaction graphene,level=1,well=1,gates=9,softening=0.5",
    *(
        f"report {STORED}/{name} --interaction level=1"
        for name in ("importance", "refined", "module", "overlap", "composed", "exchanges", "closed-exchange")
    ),
]
OTHER_JSON = ["classes -k 2 -N 8 --s-rep 5", "plan jobs/quickstart.toml --set state.particles=9"]
RUN = {"chains": 2, "ranks_per_chain": 2, "seed": 1, "samples": 10, "target_error": 0.1}
RUN |= {"duration": "60.0s", "checkpoint_every": "1.0s", "target_of": "level=1,well=2"}
JAIN = {"name": "jain", "levels": 2, "vortices": 4, "projection": 2}
HOLES = [[45.0, 0.0], [45.0, 180.0], [135.0, 90.0], [135.0, 270.0]]
JOBS = [
    {"state": JAIN | {"particles": [6]}, "measure": {"observables": ["nearest-neighbour"]}},
    {"state": {"name": "clustered", "k": 2, "cluster": JAIN, "jastrow": 1, "particles": [8]}},
    {
        "state": {"name": "parton", "levels": [2, -2, 1, 1, 1], "particles": [6]},
        "measure": {"overlap_with": {"name": "laughlin", "m": 3}},
    },
    {"state": {"name": "laughlin", "m": 3, "quasiholes": HOLES[:2], "particles": [6]}},
    {
        "state": {"name": "read-rezayi", "k": 3, "statistics": "bosons", "particles": [10]}
        | {"quasiholes": HOLES, "groupings": [[[1, 2], [3, 4]], [[1, 3], [2, 4]]]},
        "measure": {"exchanges": [[1, 2]], "path_points": 8},
    },
]


def output_of(*arguments):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.chdir(ROOT), contextlib.suppress(SystemExit):
        assert main(list(arguments)) == 0
    return out.getvalue()


def key_paths(data, prefix=""):
    if isinstance(data, list):
        return {path for item in data for path in key_paths(item, prefix)}
    if not isinstance(data, dict):
        return set()
    return {
        path for key, value in data.items() for path in (prefix + key, *key_paths(value, f"{prefix}{key}."))
    }


def flags_of(command):
    return sorted(
        set(re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", output_of(command, "--help").split("example")[0]))
    )


def written_by(command):
    """The lines of the text with 0 for every number, the headings of each table, and the figures' names."""
    with tempfile.TemporaryDirectory() as folder:
        text = output_of(*command.split(), "--csv", folder, "--plots", folder)
        tables = {path.name: path.read_text().split("\n")[0] for path in sorted(Path(folder).glob("*.csv"))}
        figures = sorted(path.name for path in Path(folder).glob("*.p??"))
    numberless = re.sub(r"-?\d[\d.,]*(?:\([\d.?]+\))?(?:e[+-]\d+)?", "0", text).replace("- 0i", "+ 0i")
    lines = list(dict.fromkeys(" ".join(line.split()) for line in numberless.splitlines()))
    return {"text": lines, "tables": tables, "figures": figures}


def owners():
    """An object of each kind that the Python API hands out."""
    (result,), (holes,) = (hpcmc.load(DATA / "format-2" / name) for name in ("importance", "exchanges"))
    fermions = hpcmc.load(DATA / "sizes")[0]
    return {
        "hpcmc": hpcmc,
        "result": result,
        "job": result.job,
        "run": result.job.run,
        "method": result.job.method,
        "measure": result.job.measure,
        "estimate": result.coulomb_energy,
        "single mode": result.single_mode_energy(),
        "filled level": fermions.filled_level_pair_correlation(),
        "gram": holes.gram,
        "quasihole": holes.quasiholes[0],
        "exchange": holes.exchanges[0],
        "braid matrix": holes.exchanges[0].matrix,
        "channel overlaps": holes.channel_overlaps,
    }


def function_named(name):
    owner, _, method = name.partition(".")
    return getattr(getattr(hpcmc, owner), method) if method else getattr(hpcmc, owner)


def interface():
    commands = re.findall(r"^    ([a-z]+)  ", output_of("--help"), re.MULTILINE)
    methods = [f"Result.{name}" for name, each in vars(hpcmc.Result).items() if inspect.isfunction(each)]
    functions = [name for name in hpcmc.__all__ if not name.endswith("Error") and name != "Result"]
    return {
        "json": {
            f"{command} --json": sorted(key_paths(json.loads(output_of(*command.split(), "--json"))))
            for command in REPORTS + OTHER_JSON
        },
        "reports": {command: written_by(command) for command in REPORTS},
        "flags": {command: flags_of(command) for command in commands},
        "parameters": {
            name: list(inspect.signature(function_named(name)).parameters)
            for name in functions + methods
            if "._" not in name
        },
        "names": {
            kind: [name for name in dir(owner) if not name.startswith("_")]
            for kind, owner in owners().items()
        },
        "jobs": [job | {"run": RUN} for job in JOBS],
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1, ensure_ascii=False))
