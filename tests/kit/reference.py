"""Values from outside the project; data/reference.json names their sources."""

import json

from hpcmc.states import Clustered
from tests.kit.runs import ROOT

REFERENCE = json.loads((ROOT / "tests/data/reference.json").read_text())


def exact_entry(k, statistics, particles):
    key = (k, statistics, particles)
    return next(e for e in REFERENCE["exact"] if (e["k"], e["statistics"], e["particles"]) == key)


def read_rezayi(k, statistics, particles):
    return Clustered(particles, k, 2, int(statistics == "fermions"))
