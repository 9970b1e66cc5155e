"""No result depends on the unit of V."""

import json

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hpcmc
from hpcmc.interactions.names import interaction_of
from hpcmc.report.contents import Contents
from hpcmc.report.data import json_report
from hpcmc.report.numbers import written
from tests.kit.runs import ROOT
from tests.kit.states import laughlin

R = np.arange(1, 120) / 10
FILES = {
    "potential={}": lambda unit: "".join(f"{r} {unit / np.hypot(r, 1)!s}\n" for r in R),
    "potential={},level=1": lambda unit: "".join(f"{r} {unit * np.exp(-4 * r * r)!s}\n" for r in R[4::5]),
    "{}": lambda unit: f"0 {unit} 0 {0.3 * unit}",
    "./{}": lambda unit: f"0 {unit} 0",  # which Laughlin's state does not feel
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")
    exact = hpcmc.run(hpcmc.make_job(laughlin(3, [4, 5, 6, 7]), {"name": "exact"}), root / "exact")
    sampled = hpcmc.run(hpcmc.make_job(laughlin(3, 9), run={"samples": 10_000, "seed": 1}), root / "sampled")
    rivals = hpcmc.load(ROOT / "tests/data/sizes")
    holes = hpcmc.load(ROOT / "tests/data/format-2/closed-exchange")
    every = [*exact, *sampled, *rivals, *(each.conjugate() for each in rivals), *holes]
    return lambda: every  # hypothesis would print a list


def leaves(data, path=""):
    if isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from leaves(value, f"{path}/{key}")
    else:
        yield path, data


@pytest.mark.parametrize("typed", FILES)
@settings(max_examples=4, phases=[Phase.generate])
@given(st.integers(-130, 130))
def test_every_number_scales_with_the_unit(typed, results, tmp_path_factory, power):
    """The unit is a power of two, which changes no rounding. So even noise must scale."""

    def report(unit):
        (tmp_path_factory.getbasetemp() / "v.txt").write_text(FILES[typed](unit))
        interaction = interaction_of(typed.format("v.txt"), tmp_path_factory.getbasetemp())
        data = json.loads(json_report(Contents(results(), {"V": interaction})))
        entries = [each for kind in ("extrapolations", "limits", "comparisons") for each in data[kind]]
        own = [each for each in entries if each["quantity"] == "V"]
        return dict(leaves([own, [run["interactions"] for run in data["runs"]]]))

    plain, changed = report(1.0), report(2.0**power)
    assert list(plain) == list(changed)
    for path, value in plain.items():
        has_unit = value is not None and {"value", "error", "coefficients"} & set(path.split("/"))
        expected = value * 2.0**power if has_unit else value
        assert changed[path] == (
            pytest.approx(expected, rel=1e-9, abs=0) if type(value) is float else value
        ), path


def test_a_limit_in_joules_is_printed_with_its_digits(results, tmp_path):
    (tmp_path / "v.csv").write_text("r,V\n" + "".join(f"{r},{2.2e-21 / r}\n" for r in R))
    found, plain = (
        hpcmc.recommended_limit(results()[:4], each) for each in (f"potential={tmp_path}/v.csv", "coulomb")
    )
    assert (found.value / 2.2e-21, found.error / 2.2e-21) == pytest.approx(
        (plain.value, plain.error), rel=1e-4
    )
    assert written(found).startswith("-9.0") and written(found).endswith(")e-22")
    assert written(results()[0].energy(f"potential={tmp_path}/v.csv")).endswith("e-22")
