import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmc
from hpcmc.job import job_from_tables
from hpcmc.reading.values import seconds
from tests.job.editors import SAVED_AS
from tests.kit.runs import ROOT
from tests.kit.support import SMALL_JOB, write_job


@pytest.mark.parametrize("path", sorted((ROOT / "jobs").rglob("*.toml")), ids=lambda path: path.stem)
def test_shipped_jobs_are_valid_and_survive_being_stored(path):
    job = hpcmc.read_job(path)
    assert job_from_tables(job.tables(), "stored") == job


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_job_file_reads_the_same_however_it_was_saved(form, tmp_path):
    clean, saved = ROOT / "jobs/paper/table2-k3-bosons-refined.toml", tmp_path / "job.toml"
    saved.write_bytes(SAVED_AS[form](clean.read_text()))
    job = hpcmc.read_job(saved)
    assert job == hpcmc.read_job(clean)
    assert (job.method.s_rep, job.run.target_error, job.run.duration) == (10**6, 0.003, 86400)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("state.particles=25", "state.particles = 25 does not divide into k = 3 clusters; try 24 or 27"),
        ("state.partciles=9", "did you mean particles?"),
        ("state.quasiparticles=2", 'write excitation = "quasiparticle"'),
        ("state.flux=9", "it follows from the state"),
        ("state.samples=9", "move it under [run]"),
        ("rnu.samples=9", "did you mean run?"),
        ("state.name=read-rezay", "did you mean read-rezayi?"),
        ("state.name=moore-read", "state.k does not apply to moore-read"),
        ("state.k=", "state.k is missing"),
        ("state.particles=[9,9]", "repeats a size"),
        ("state.particles=3", "fewer than two particles in a cluster"),
        ("state.particles=3e6", "from 2 to 200"),
        ("state.name=clustered state.statistics= state.m=3", "vanishes"),
        ("state.name=clustered state.statistics= state.m=3 state.k=2 state.particles=10", "try 8 or 12"),
        ("state.name=jain state.statistics= state.k= state.levels=0 state.vortices=2", "no finite filling"),
        ("run.samples=", "nothing says when to stop"),
        ("run.samples=1.5", "not a whole number"),
        ("run.samples=100,000", "ambiguous"),
        ("run.samples=100.000", "ambiguous"),
        ("run.samples=true", "not a number"),
        ("run.target_error=-1e-3", "not positive"),
        ("run.target_error=nan", "not a number"),
        ("run.duration=10", "ambiguous"),
        ("run.duration=1:30", "ambiguous"),
        ("run.chains=1e9", "from 1 to 100_000"),
        ("method.name=refined", "method.s_rep is missing"),
        ("method.s_rep=10", "does not apply to auto"),
        ("method.name=direct", "cannot compute this state"),
        ("state.k=2 state.particles=8 method.terms=pfaffian", "needs m = 2 and k ≥ 3"),
        ("method.name=full state.particles=60", "terms, above the limit"),
        ("method.name=naive state.k=6 state.particles=60", "equivalence classes, above the limit"),
        ("method.name=exact state.particles=60", "basis states"),
        ("samples", "table.key=value"),
    ],
)
def test_bad_input_exits_2_and_changes_nothing(overrides, message, cli, tmp_path):
    job = write_job(tmp_path)
    code, out, err = cli("run", job, *(f"--set={override}" for override in overrides.split()))
    assert (code, out) == (2, "")
    assert message in err
    assert list(tmp_path.iterdir()) == [job]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[state\n", "line 1"),
        (b"\x89HDF\r\n\x00\x01\x02\x03", "not a text file"),
        (b"#" * 2**21, "larger than the limit"),
        (b"", "state.name is missing"),
    ],
    ids=["syntax", "binary", "huge", "empty"],
)
def test_a_file_that_is_no_job_is_refused(content, message, tmp_path):
    (tmp_path / "job.toml").write_bytes(content)
    with pytest.raises(hpcmc.InputError, match=message):
        hpcmc.read_job(tmp_path / "job.toml")


@pytest.mark.parametrize(
    "other_line", ["", "duration = 10m\n", "duration = “10m”\n"], ids=["valid", "bare", "curly"]
)
def test_valid_toml_is_never_rewritten(other_line, tmp_path):
    (tmp_path / "Moore–Read’s.py").write_text((ROOT / "jobs/states/laughlin.py").read_text())
    state = '[state]\nname = "custom"\nsource = "Moore–Read’s.py"\nparticles = +4\n'
    run = f'[run]\n{other_line}seed = 0xDEADBEEF\nsamples = 0o17\ntarget_of = """\nlevel=1\n"""\n'
    job = hpcmc.read_job(write_job(tmp_path, state + run))
    assert (job.run.seed, job.run.samples, job.run.target_of.level, job.sizes) == (0xDEADBEEF, 15, 1, (4,))
    assert job.modules[0].source.name.endswith("Moore–Read’s.py")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("90s", 90),
        ("10m", 600),
        ("2H", 7200),
        ("1h 30min", 5400),
        ("1:30:00", 5400),
        ("2-00:00:00", 172800),
        ("1-12", 129600),
    ],
)
def test_times(text, expected):
    assert seconds(text) == expected


@given(st.integers(0, len(SMALL_JOB)), st.integers(0, 5), st.text('[]{}=.,"#\n -e19km', max_size=6))
def test_a_mistyped_job_is_read_or_refused_but_never_crashes(tmp_path_factory, position, cut, typed):
    path = write_job(
        tmp_path_factory.mktemp("job"), SMALL_JOB[:position] + typed + SMALL_JOB[position + cut :]
    )
    try:
        outcome = hpcmc.read_job(path).name
    except hpcmc.InputError as error:
        outcome = str(error)
    assert outcome == "read-rezayi" or outcome.startswith(str(path))
