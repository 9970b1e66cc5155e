import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcmc
from hpcmc.interactions.names import interaction_of
from hpcmc.interactions.pseudopotential_files import read_pseudopotentials
from tests.job.editors import SAVED_AS
from tests.kit.runs import quick_run

MODEL = [0, 1, 0, 0.3, 0, 0, 0, 0, 0, 0]  # at flux 9
LAYOUTS = {
    "diagham": "# model\nPseudopotentials = 0 1 0 0.3\n",
    "diagham with more keys": "Name = model 2\nNbrFlux = 9\nPseudopotentials=0 1 \\\n 0 0.3 # last\n",
    "one column": "0\n1\n0\n0.3\n",
    "two columns": "# m V\n1 1\n3 0.3\n2 0\n",
    "spreadsheet": "sep=,\nm,V_m\n1,1\n3,0.3\n",
}
MORE_LAYOUTS = [
    "m,V_m\n1,1\n3,0.3\n",
    "m,V_m (e^2/l)\n1,1.0\n3,0.3\n",
    "m  V_m [e^2/(eps l)]\n1 1\n3 0.3\n",
    "My model\n\nm\tV (meV)\n1\t1\n3\t0,3\n",
    "m;V\n1;1\n3;0,3\n;\n",
    "m,V,error\n1,1,0.1\n3,0.3,0.1\n",
    "V,m\n1,1\n0.3,3\n",
    ",m,V_m\n0,1,1.0\n1,3,0.3\n",
    '"m","V"\n"1","1"\n"3","0.3"\n',
    "V1 V3\n1 0.3\n",
    "1.000000000000000000e+00 1.0e+00\n3.000000000000000000e+00 3.0D-01\n",
    "0.0 1.0 0.0 0.3\n",
    "0,1,0,0.3\n",
    "1,1.\n3,3.*^-1\n",
    "{{1, 1}, {3, 3/10}}\n",
    "{0, 1., 0,\n 0.3`16.}\n",
    "[0, 1, 0, 0.3]\n",
    '{"1": 1.0, "3": 0.3}\n',
    '{\n "1": 1.0,\n "3": 0.3\n}\n',
    "0,1,,0.3\n",
    "0;1;;0,3\n",
    "0\t1\t\t0.3\n",
    '0\n1\n""\n0.3\n',
    "0,\n1,\n,\n0.3,\n",
    '"0","1","0","0,3"\n',
    "m,V\n0,\n1,1\n2,\n3,0.3\n",
    "m,error,V\n1,,1\n3,0.1,0.3\n",
    "V0,V1,V2,V3\n,1,,0.3\n",
    ",m,V\n,1,1\n,3,0.3\n",
    "m\t\tV\n1\t1\n3\t\t0.3\n",
    "| m | V |\n| 1 | 1 |\n| 3 | 0.3 |\n",
    "# V_m\n\n0\n1\n# V_2:\n0\n0.3\n\n\n",
    "0\r\r\n1\r\r\n0\r\r\n0.3\r\r\n",
    "Pseudopotentials = 0, 1, \\\n , 0.3\n",
    "{0, 1, , 0.3}\n",
    "% Matlab\n1 1\n3 0.3\n",
    "total_L V_L\n8 1.0\n6 0.3\n",
    "Pseudopotentials = 0 1 \\ # V0, V1\n 0 0.3\n",
    "Pseudopotentials = 0 1 0 0.3\nThreebodyPseudopotentials = 0 0 0\n",
]
COULOMB_AT_6 = "1.019608 0.530196 0.414936 0.362246 0.333647 0.317946 0.310881"


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "v.dat").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_pseudopotentials(tmp_path / "v.dat")

    return from_text


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(form, layout, read):
    assert list(read(SAVED_AS[form](LAYOUTS[layout])).at_flux(9)) == MODEL


@pytest.mark.parametrize("text", MORE_LAYOUTS)
def test_files_as_people_have_them(text, read):
    assert list(read(text).at_flux(9)) == pytest.approx(MODEL)
    assert read(text).cautions(SimpleNamespace(flux=9)) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,75\n0,25\n", "v.dat:1: 0,75 is ambiguous"),
        ("0 0,75\n1 0,25\n", "ambiguous"),
        ("1.0 0.5\n", "v.dat:1: is ambiguous"),
        ("0.5 0.4\n1.5 0.3\n", "not a whole number"),
        ("0 0.5\n0 0.4\n", "v.dat:2: gives m = 0 a second time"),
        ("0 0.5\n0.4\n", "v.dat:2: has 1 columns"),
        ("0 0.5 0.01\n1 0.4 0.01\n", "v.dat:1: has 3 columns"),
        ("0.5\nnan\n", "v.dat:2: nan is not a number"),
        ("V\nn/a\n0.5\n", "v.dat:2: n/a is not a number"),
        ("1\n#DIV/0!\n0.5\n", "v.dat:2: #div/0! is a spreadsheet's error"),
        ("m,V\nabout 1,1.0\n3,0.3\n", "v.dat:2: mixes words and numbers"),
        ("m,V\n0,\n1,\n", "v.dat:2: has 1 columns"),
        ("L V_L\n8 1.0\n6 0.3\n", "v.dat:1: L may be the pair's relative or its total"),
        ("# J V\n8 1.0\n6 0.3\n", "v.dat:1: J may be"),
        ("r V\n1 1\n2 0.5\n", "V against r"),
        ("Pseudopotential = 1\n", "did you mean Pseudopotentials"),
        ("Pseudopotentials = 1\n2 3\n", "v.dat:2: has no `=`"),
        ("Pseudopotentials = 1 \\\n 2 \\\n x\n", "v.dat:3: x is not a number"),
        ("Pseudopotentials = 1 \\\n 2\nPseudopotentials = 1\n", "v.dat:3: gives Pseudopotentials a second"),
        *[
            (f"Pseudopotentials = 0 1\n{key} = 0 1\n", f"v.dat:2: {key.lower()} adds a term")
            for key in (
                "ThreebodyPseudopotentials",
                "NbrNBody",
                "Weights",
                "Onebodypotentials",
                "PseudopotentialsUpDown",
            )
        ],
        ("1\n\n0.3\n\n0.1\n", "v.dat:2: is blank, and may be an empty cell"),
        ("V\n\n1\n0.5\n", "v.dat:2: is blank"),
        ("m,V\n1,1\n,0.3\n", "v.dat:3: in the column of m: has an empty cell"),
        ('"1","1,000"\n"3","2"\n', "is ambiguous"),
        ("about 0.88\n0.44\n0.33\n", "v.dat:1: mixes words and numbers"),
        ("-\n1\n0\n0.3\n", "v.dat:1: mixes words and numbers"),
        ("My model,\n,\n0.88,\n0.44,\n", "v.dat:2: is blank"),
        ("# nothing\n", "holds no values"),
        (",m,V\n", "holds no values"),
        ("| |\n", "holds no values"),
    ],
)
def test_a_doubtful_file_is_refused(text, cause, read):
    with pytest.raises(hpcmc.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "flux", "caution"),
    [
        (f"# for 2S=6 flux quanta\nPseudopotentials = {COULOMB_AT_6}", 9, "is made for flux 6"),
        ("LzMax = 6\nPseudopotentials = 0 1", 9, "is made for flux 6"),
        (COULOMB_AT_6, 9, "breaks off at 6"),
        (COULOMB_AT_6, 4, "has values up to 6"),
        (COULOMB_AT_6, 6, None),
        ("1 0.5 0.2 0.1 0.01 0.001", 9, None),
        ("0 1", 9, "so V_0 = 1. To mean V_0 = 0 and V_1 = 1, write `Pseudopotentials = 0 1`"),
        ("m V\n0 1", 9, None),
        ("0\n1\n\n0.3", 9, "blank line 3 is read as an empty cell"),
        (",1,,0.3", 9, "begins with an empty cell"),
        ("1\t\t0.3", 9, "has two numbers and empty cells"),
        ("# pseudopotentials on the disk\nPseudopotentials = 1 0.5", 9, "is made for the disk"),
        ("# torus geometry\n1 0.5 0.1", 9, "is made for the torus"),
        (f"# in the Landau level N=1 for 2S=4 flux quanta\n{COULOMB_AT_6}", 6, None),
        (f"# in the Landau level N=1 for 2S=4 flux quanta\n{COULOMB_AT_6}", 4, "is made for flux 6"),
        (f"# Landau level 1, 2S = 6\n{COULOMB_AT_6}", 6, None),
        ("Pseudopotentials = 0 1\nThickness = 2", 9, "thickness is not known"),
    ],
)
def test_a_file_for_another_sphere_brings_a_caution(text, flux, caution, read):
    assert [caution in found for found in read(text).cautions(SimpleNamespace(flux=flux))] == (
        [True] if caution else []
    )


SPREADSHEETS = {
    "row": lambda cells, separator: separator.join(cells),
    "titled row": lambda cells, separator: "My model\n" + separator.join(cells),
    "named row": lambda cells, separator: "\n".join(
        map(separator.join, ([f"V{m}" for m in range(len(cells))], cells))
    ),
    "column": lambda cells, separator: "\n".join(cells),
    "headed column": lambda cells, separator: "\n".join(["V", *cells]),
    "quoted column": lambda cells, separator: "\n".join(cell or '""' for cell in cells),
    "wide column": lambda cells, separator: "\n".join(cell + separator for cell in cells),
    "pairs": lambda cells, separator: "\n".join(f"{m}{separator}{cell}" for m, cell in enumerate(cells)),
    "with errors": lambda cells, separator: "\n".join(
        map(separator.join, [("m", "V", "error"), *((str(m), cell, "9") for m, cell in enumerate(cells))])
    ),
}


@pytest.mark.parametrize("layout", SPREADSHEETS)
@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(["", "", "0", "1", "2", "0.25", "-1.5e-3"]), min_size=2, max_size=6),
    st.sampled_from(",;\t"),
)
def test_a_table_with_empty_cells_is_read_in_place_or_refused(layout, tmp_path_factory, cells, separator):
    path, cells = tmp_path_factory.getbasetemp() / "cells.csv", [*cells, "0.5"]
    path.write_text(SPREADSHEETS[layout](cells, separator) + "\n")
    try:
        found = read_pseudopotentials(path).at_flux(len(cells) - 1)
    except hpcmc.InputError as error:
        assert "is blank" in str(error)
        assert any(not line.strip() for line in path.read_text().splitlines())
    else:
        assert list(found) == [float(cell or 0) for cell in cells]


def test_diaghams_file_for_the_second_level_fits_the_run_with_as_many_orbitals(read):
    """The value is DiagHam's, for Moore-Read fermions at N = 8."""
    values = " ".join(map(str, interaction_of("level=1").at_flux(13)))
    file = read(f"# in the Landau level N=1 for 2S=11 flux quanta\nPseudopotentials = {values}")
    result = quick_run({"name": "moore-read", "statistics": "fermions", "particles": 8}, {"name": "exact"})
    assert (result.pair_sum(file).value, file.cautions(result.state)) == (pytest.approx(10.07827775), [])


@pytest.fixture(scope="module")
def laughlin(tmp_path_factory):
    job = hpcmc.make_job({"name": "laughlin", "m": 3, "particles": 4}, {"name": "exact"})
    return hpcmc.run(job, out := tmp_path_factory.mktemp("laughlin"))[0], out


def test_the_report_shows_the_caution(laughlin, cli, tmp_path):
    (tmp_path / "v.dat").write_text(f"Pseudopotentials = {COULOMB_AT_6}")
    code, out, err = cli("report", laughlin[1], "--interaction", "v.dat", "--json")
    assert (code, "but the run has flux 9" in err) == (0, True)
    assert "breaks off" in json.loads(out)["runs"][0]["interactions"]["v.dat"]["warnings"][0]
    assert "WARNING" in cli("report", laughlin[1], "--interaction", "v.dat")[1]


@pytest.mark.parametrize(
    "values", [{"3": 1.0}, {3.0: 1}, {np.int64(3): 1}, [0, 0, 0, 1], np.eye(10)[3]], ids=str
)
def test_pair_sum_takes_what_python_users_have(values, laughlin):
    assert laughlin[0].pair_sum(values).value == pytest.approx(laughlin[0].pair_amplitudes.value[3])
    assert laughlin[0].pair_sum(values).value > 1


@pytest.mark.parametrize(
    "values", [{-1: 1}, {0.5: 1}, {"V1": 1}, {1: None}, {1: np.nan}, {1: 1, "1": 2}, 1.0, [[1]]], ids=str
)
def test_pair_sum_refuses_the_rest(values, laughlin):
    with pytest.raises(hpcmc.InputError, match="pair_sum"):
        laughlin[0].pair_sum(values)
