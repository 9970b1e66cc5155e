"""No file is misread: each gives its own vector, or a message with the cause."""

import shutil

import numpy as np
import pytest

import hpcmc
from hpcmc import InputError
from hpcmc.exact.expansion import expand
from hpcmc.exact.jack import Jack
from tests.kit.vectors import COULOMB, QUASIHOLE, SPINFUL, VECTORS, vector, write_binary

TEXT, SQUEEZED = COULOMB.replace(".vec", ".txt"), "fermions_haldane_laughlin3_n_6_2s_15_lz_0.0.vec"
ROOT_FILE = str(VECTORS / "fermions_laughlin3_n_6_2s_15_reference.dat")
RAW, LINES = (VECTORS / COULOMB).read_bytes(), (VECTORS / TEXT).read_text().splitlines()
NUMBERS = np.frombuffer(RAW, offset=4)
KEYS = {"particles": 6, "flux": 15, "statistics": "fermions", "lz": 0}


def read(table):
    job = hpcmc.make_job(table)
    return job.state(job.sizes[0]).expansion()


def read_bytes(folder, name, content, **keys):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read(vector(folder / name, **keys))


def counted(spell):
    entries = [line.replace(" ", "").split(":") for line in LINES]
    return "".join([f"{len(entries)}\n", *(f"{bits}\n{spell(float(number))}\n" for bits, number in entries)])


@pytest.mark.parametrize(
    ("name", "content", "keys"),
    [
        ("ground.vec", RAW, KEYS),
        (COULOMB, b"\xff" * 4 + np.int64(len(NUMBERS)).tobytes() + RAW[4:], {}),
        (COULOMB, RAW[:4] + (NUMBERS * np.exp(0.7j)).tobytes(), {}),
        (COULOMB, RAW[:4] + (NUMBERS * 1e200).tobytes(), {"normalization": "orbitals"}),
        (COULOMB.upper(), RAW, {"particles": [6]}),
        ("ground", counted(repr), {}),
        ("ground.dat", counted(lambda x: f"{0.6 * x:.17g}{0.8 * x:+.17g}j"), {}),
        (TEXT, "\r\n".join(["# a comment", *LINES[::-1], ""]).encode("utf-16"), {}),
        (TEXT, "\ufeff" + "\n".join(LINES).replace("e-", "D-").replace(" ", "\t"), {}),
        (
            "ground.txt",
            "\n".join(f"{line.replace(':', ': (')},0)" for line in LINES),
            {"statistics": "fermions"},
        ),
    ],
    ids=range(10),
)
def test_every_spelling_gives_the_same_vector(tmp_path, name, content, keys):
    assert abs(read_bytes(tmp_path, name, content, **keys).overlap(read(vector(COULOMB)))) == pytest.approx(1)


def test_the_jack_generators_monomials(tmp_path):
    path = write_binary(
        tmp_path / SQUEEZED, expand(Jack(6, 15, 1, 2, True), lambda done: None).coefficients[1:]
    )
    with pytest.raises(InputError, match=r'is not normalized.*normalization = "monomials"'):
        read(vector(path, reference=ROOT_FILE))
    found = read(vector(path, reference=ROOT_FILE, normalization="monomials"))
    assert abs(found.overlap(read(vector(SQUEEZED, reference=ROOT_FILE)))) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "content", "keys", "words"),
    [
        (COULOMB, RAW[:-8], {}, "is cut short: it has 2,700 bytes, and its 338 entries need 2,708"),
        (COULOMB, RAW[:2], {}, "does not begin with a dimension"),
        (COULOMB, b"", {}, "is empty"),
        (COULOMB, RAW * 3, {}, "is too long"),
        (COULOMB, RAW[3::-1] + NUMBERS.byteswap().tobytes(), {}, "big-endian"),
        (COULOMB, RAW[:4] + (NUMBERS * (0.6 + 0.8j)).tobytes()[:2704], {}, "is not normalized"),
        (COULOMB, RAW[:-8] + np.float64("nan").tobytes(), {}, "not finite"),
        (COULOMB, RAW[:4] + bytes(2704), {}, "only zeros"),
        ("ground.vec", RAW, {}, "does not give its particles, flux, statistics, lz in its name"),
        (COULOMB.replace("2s_15", "2s_17"), RAW, {}, "has the dimension 338, but 6 fermions .* have 676"),
        (COULOMB.replace("n_6", "n_10"), RAW, {}, "has L = 0 as 6 fermions"),
        ("bosons_n_6_2s_10_lz_0.vec", RAW, {}, "has L = 0 as 6 fermions"),
        (QUASIHOLE.replace("lz_6", "lz_-6"), (VECTORS / QUASIHOLE).read_bytes(), {}, "has L = 3 as .*lz = 6"),
        (COULOMB.replace("lz_0", "lz_1"), RAW, {}, "must have the parity"),
        (COULOMB.replace("coulomb", "torus"), RAW, {}, "only on the sphere"),
        (COULOMB.replace("coulomb", "su4"), RAW, {}, "the basis su4"),
        (SPINFUL.replace("fermions", "bosons"), RAW, {}, "only the full basis of fermions"),
        (SQUEEZED, (VECTORS / SQUEEZED).read_bytes(), {}, "name the file of its root as `reference`"),
        (COULOMB, (VECTORS / SQUEEZED).read_bytes(), {}, "For a squeezed basis give `reference`"),
        (COULOMB, RAW, {"reference": ROOT_FILE, "flux": 16}, "its reference has flux = 15"),
        (COULOMB, RAW, {"refrence": ROOT_FILE}, "did you mean reference"),
        (COULOMB, RAW, {"particles": [6, 8]}, "a file holds one size"),
        (TEXT, "\n".join([*LINES[:-20], ""]), {}, "is cut short"),
        (TEXT, "\n".join(LINES).rstrip()[:-14], {}, "may be cut short"),
        (TEXT, "\n".join([*LINES, LINES[3], ""]), {}, "a second time"),
        ("ground.txt", "\n".join(LINES), {}, "does not give its statistics"),
        ("ground.txt", counted(repr)[:-60], {}, "cut short"),
        ("bosons.txt", counted(repr), {}, "ambiguous for bosons"),
        (TEXT, "u 0 d : 1.0\n", {}, "no whole numbers"),
    ],
    ids=range(29),
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, name, content, keys, words):
    with pytest.raises(InputError, match=words):
        read_bytes(tmp_path, name, content, **keys)


def test_a_superposition_is_read_with_a_warning(tmp_path, caplog):
    read(vector(write_binary(tmp_path / COULOMB, np.abs(NUMBERS))))
    assert "no definite angular momentum" in caplog.text


def test_files_are_found_beside_the_job_file(tmp_path):
    for name in (SQUEEZED, ROOT_FILE):
        shutil.copy(VECTORS / name, tmp_path)
    keys = f'source = "{SQUEEZED}"\nreference = "{ROOT_FILE.rpartition("/")[2]}"'
    (tmp_path / "job.toml").write_text(f'[state]\nname = "vector"\n{keys}\n')
    assert hpcmc.read_job(tmp_path / "job.toml").sizes == (6,)


@pytest.mark.parametrize(
    "content", [RAW, "\n".join([*LINES, ""]).encode(), counted(repr).encode()], ids=range(3)
)
def test_a_damaged_file_is_refused_or_warned_of_or_all_but_the_same(tmp_path, caplog, content):
    rng, truth, refused = np.random.default_rng(27), read(vector(COULOMB)), 0
    for _ in range(150):
        at = int(rng.integers(len(content)) * rng.random() ** 2)
        junk = rng.choice([rng.bytes(int(rng.integers(1, 9))), b"\n", b"1", b":", b"-"])
        damaged = [
            content[:-at],
            content[:at] + junk + content[at + len(junk) :],
            content[:at] + junk + content[at:],
        ]
        caplog.clear()
        try:
            found = read_bytes(tmp_path, COULOMB, damaged[rng.integers(3)])
        except InputError:
            refused += 1
        else:
            assert caplog.text or abs(found.overlap(truth)) > 1 - 1e-4
    assert refused > 75
