"""Interactions and tables of V(r), as people type them."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc import InputError
from hpcmc.interactions.interaction import Potential
from hpcmc.interactions.names import interaction_of, interaction_table, stored_interaction
from hpcmc.interactions.potentials import Layer
from hpcmc.states import Clustered
from tests.kit.support import SMALL_JOB, small_job, write_job

STATE = Clustered(6, 1, 3, 0)  # on a sphere of diameter 6
R = np.arange(1, 66) / 10


def rows(pattern, r=R, potential=lambda r: 1 / np.hypot(r, 1.5)):
    return "".join(pattern.format(r=x, v=potential(x), i=i) + "\n" for i, x in enumerate(r))


@pytest.fixture
def table(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "My table, v2.csv").write_bytes(text.encode(encoding))
        return interaction_of("Potential = My table, v2.csv , Level=1", tmp_path)

    return read


@pytest.mark.parametrize(
    "typed",
    [
        "level=1,well=2",
        " Well = 2.0 , LEVEL = 1, ",
        "level=1 well=2",
        "level:1; well:2ℓ",
        "coulomb, level 1, well 2 l_B",
        "second level, well=2e0",
        "Second_Level,\u00a0well=2",
    ],
)
def test_spellings_of_one_interaction(typed):
    assert interaction_of(typed) == Potential("", Layer(well=2), level=1)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("levl=1", "did you mean level?"),
        ("columb", "did you mean coulomb?"),
        ("missing.dat", "is no file and no known word"),
        ("", "names no interaction"),
        ("well", "well has no value"),
        ("well=", "well has no value"),
        ("well=-1", "outside the limits"),
        ("well=nan", "is not a number"),
        ("well=30nm", "25.66 nm"),
        ("softening=1,5", "decimals with a point"),
        ("level=1.5", "not a whole number"),
        ("level=1,level=2", "gives level twice"),
        ("graphene=1", "takes no value"),
        ("gates=0", "inside the layer"),
        ("gates=1e-12", "rounding swamps V"),
        ("gates=1,well=3", "inside the layer"),
        ("potential=", "potential has no value"),
        ("potential=missing.csv", "cannot be read"),
        ("potential=x.csv,well=2", "put its effect in the table"),
    ],
)
def test_refused_descriptions_name_the_cause(typed, message):
    with pytest.raises(InputError, match=re.escape(message)):
        interaction_of(typed)


@given(st.text("levwgats=,:; 012.-\0ℓ", max_size=16))
def test_any_text_gives_an_interaction_or_a_refusal(typed):
    try:
        found = interaction_of(typed)
    except InputError:
        return
    assert stored_interaction(interaction_table(found)) == found


def test_a_file_keeps_its_meaning_and_a_folder_has_none(tmp_path):
    (tmp_path / "level=1").write_text("0 1 0")
    (tmp_path / "coulomb").mkdir()
    assert interaction_of("level=1", tmp_path).at_flux(2).tolist() == [0, 1, 0]
    assert interaction_of("coulomb", tmp_path) == Potential("", Layer())


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (rows("{r} {v}"), "utf-8"),
        ("r (ℓ),V (e²/εℓ)\r\n" + rows("{r},{v}\r"), "utf-8-sig"),
        ("My potential\n\nr [l_B]\tV(r)\n" + rows("{r}\t{v}").replace(".", ","), "utf-16"),
        ("# r/l   V(r)\n0 inf\n" + rows("{r:.3E}  {v:.12E}"), "ascii"),
        ("V;R\n" + rows("{v};{r}", R[::-1]), "cp1252"),
        (",r,V,error\n" + rows("{i},{r},{v},0.1"), "ascii"),
        ("{" + rows("{{{r}, {v}}},")[:-2] + "}", "ascii"),
        (rows("{r}").replace("\n", " ") + "\n" + rows("{v}").replace("\n", " "), "ascii"),
        (",r,V\n" + rows(",{r},{v}"), "ascii"),
        ("r\t\tV\n" + rows("{r}\t\t{v}"), "ascii"),
        ("error,r,V\n" + rows(",{r},{v}") + "0.1,6.6,0.1477474\n", "ascii"),
        (rows('"{r}","{v}"').replace(".", ","), "ascii"),
    ],
    ids=[
        "plain",
        "excel",
        "decimal commas",
        "fortran",
        "swapped",
        "pandas",
        "mathematica",
        "two rows",
        "moved right",
        "column between",
        "unfilled remarks",
        "quoted decimal commas",
    ],
)
def test_layouts_of_one_table(table, text, encoding):
    found, expected = table(text, encoding), interaction_of("level=1,softening=1.5")
    np.testing.assert_allclose(found.in_bulk(STATE)[0], expected.in_bulk(STATE)[0], atol=1e-6)
    assert found.cautions(STATE) == []
    assert stored_interaction(json.loads(json.dumps(interaction_table(found)))) == found


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("{r} {v}", R[:50]), "too short: it ends at r = 5, and the sphere's diameter is 6"),
        (rows("{r} {v}", R[15:]), "begins only at r = 1.6"),
        (rows("{r},{v}") + "7,\n", ":66: has an empty cell"),
        (rows("{r}\t{v}") + "\t0.1\n", ":66: has an empty cell"),
        ("r,V,error\n" + rows("{r},{v},0.1") + "7,,0.1\n", ":67: has an empty cell"),
        (rows("{r} {v}", R[:3]), "with 3 rows"),
        ("", "with 0 rows"),
        ("r (nm),V (meV)\n" + rows("{r},{v}"), ":1: gives r in nm"),
        ("# r in Angstrom\n" + rows("{r} {v}"), "gives r in angstrom"),
        ("q V(q)\n" + rows("{r} {v}"), "transform it to V(r)"),
        (rows("{r} {v} 1"), ":1: has 3 columns"),
        (rows("{r} {v}") + "6.5 3", ":66: gives r = 6.5 a second time"),
        (rows("{r} {v}") + "7 nan", ":66: nan is not a number"),
        (rows("-{r} {v}"), "is negative"),
    ],
    ids=lambda value: value[-25:] if "\n" not in value else "",
)
def test_refused_tables_name_the_cause(table, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        table(text).in_bulk(STATE)


def test_a_table_that_has_died_away_need_not_span_the_sphere(table):
    short, whole = (
        table(rows("{r} {v}", r, lambda r: np.exp(-2 * r**2))).in_bulk(STATE)[0] for r in (R[:40], R)
    )
    np.testing.assert_allclose(short, whole, atol=1e-12)


def test_a_table_that_misses_a_sharp_feature_brings_a_warning(table):
    (caution,) = table(rows("{r} {v}", np.arange(1, 15) / 2, lambda r: np.exp(-4 * r**2))).cautions(STATE)
    assert "too coarse" in caution


def test_a_smooth_table_may_have_wide_steps(table):
    found = table(rows("{r} {v}", 0.2 + 0.7 * np.arange(12), lambda r: 1 / np.hypot(r, 5)))
    expected = interaction_of("level=1,softening=5").in_bulk(STATE)[0]
    np.testing.assert_allclose(found.in_bulk(STATE)[0], expected, rtol=2e-5)
    assert found.cautions(STATE) == []


@pytest.mark.parametrize("softening", [0.5, 1.5, 4])
@pytest.mark.parametrize(
    "r", [*(step * np.arange(1, 8 + 7 / step) for step in (0.05, 0.3, 0.6, 1)), [*R[:10], *R[40:]]], ids=len
)
def test_a_table_is_judged_by_its_true_error(r, softening, table):
    found = table(rows("{r} {v}", r, lambda r: 1 / np.hypot(r, softening)))
    truth = interaction_of(f"level=1,softening={softening}").in_bulk(STATE)[0][1::2]
    error = abs(found.in_bulk(STATE)[0][1::2] - truth).max() / truth.max()
    assert error > 1e-5 if found.cautions(STATE) else error < 3e-4


def test_the_target_applies_to_the_named_energy(tmp_path):
    ends = {"samples": None, "target_error": 2e-4}
    (soft,) = hpcmc.run(small_job(**ends, target_of="softening=1"), tmp_path)
    assert soft.complete
    assert soft.energy("softening=1").error <= 2e-4 < soft.coulomb_energy.error
    (extended,) = hpcmc.run(small_job(**ends), tmp_path)
    assert extended.coulomb_energy.error <= 2e-4


@pytest.mark.parametrize(
    ("name", "text"), [("potential=v.txt", rows("{r} {v}")), ("v.txt", "1 0 0.3")], ids=["table", "V_m"]
)
def test_a_folder_keeps_the_file_of_its_target(name, text, cli, tmp_path):
    (tmp_path / "v.txt").write_text(text)
    job = write_job(tmp_path, f"{SMALL_JOB}target_error = 1\ntarget_of = {name}")
    code, out, _ = cli("run", job)
    energy = hpcmc.load("results/job")[0].energy(name)
    (tmp_path / "v.txt").unlink()
    assert (code, f"{energy.value:.2f}"[:-1] in out) == (0, True)
    assert re.search(
        rf"E\(.*v.txt\) = {energy.value:.2f}"[:-1] + ".*complete", cli("status", "results/job")[1]
    )


@pytest.mark.parametrize(
    ("target", "message"),
    [("levl=1", "did you mean level"), ("level=3", "use more particles"), (3, "is no interaction")],
)
def test_a_target_that_cannot_be_met_is_refused(target, message):
    with pytest.raises(InputError, match=f"run.target_of = .*{message}"):
        small_job(target_of=target)
