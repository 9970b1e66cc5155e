"""A program written against a release keeps working. tests/data/releases lists what each release offered."""

import inspect
import json

import pytest

import hpcmc
from tests.promises import pin

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(pin.DATA.glob("releases/*.json"))}


def each_of(part):
    """Every entry of that part in every release, as the arguments `name` and `promised`."""
    entries = [(commit, *item) for commit, own in RELEASES.items() for item in own.get(part, {}).items()]
    ids = [f"{commit} {name}" for commit, name, _ in entries]
    return pytest.mark.parametrize(("name", "promised"), [entry[1:] for entry in entries], ids=ids)


@each_of("json")
def test_json_keys_remain(name, promised):
    data = json.loads(pin.output_of(*name.split()))
    assert set(promised) - pin.key_paths(data) == set()
    assert data.get("format_version", 1) == 1


@each_of("reports")
def test_lines_columns_and_figures_remain(name, promised):
    now = pin.written_by(name)
    assert [line for line in now["text"] if line in promised["text"]] == promised["text"]
    assert {
        table: now["tables"][table][: len(head)] for table, head in promised["tables"].items()
    } == promised["tables"]
    assert set(promised["figures"]) - set(now["figures"]) == set()


@each_of("flags")
def test_commands_and_flags_remain(name, promised):
    assert set(promised) - set(pin.flags_of(name)) == set()


@each_of("parameters")
def test_functions_keep_their_parameters_in_order(name, promised):
    now = inspect.signature(pin.function_named(name)).parameters
    assert list(now)[: len(promised)] == promised
    assert all(now[added].default is not inspect.Parameter.empty for added in list(now)[len(promised) :])


@each_of("names")
def test_python_names_remain(name, promised):
    owner = pin.owners()[name]
    assert [attribute for attribute in promised if not hasattr(owner, attribute)] == []


def test_bins_keep_their_keys():
    assert set(pin.owners()["result"].bins[0]) >= {"samples", "weight", "weighted_moments"}


@pytest.mark.parametrize(
    "tables", [job for own in RELEASES.values() for job in own["jobs"]], ids=lambda job: job["state"]["name"]
)
def test_job_keys_remain_and_mean_the_same(tables):
    found = hpcmc.make_job(**tables).tables()
    assert {name: {key: found[name][key] for key in table} for name, table in tables.items()} == tables


def test_this_version_differs_from_the_releases():
    """Both of them call themselves 0.1.0 in the files that they write."""
    assert hpcmc.__version__ != "0.1.0"
