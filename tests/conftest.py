import os

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tests start more ranks than a laptop has cores, and CI starts them as root.
os.environ.update(
    MPIR_CVAR_ENABLE_HEAVY_YIELD="1",
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
    PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",
)

# Seeded, and with no deadline because the first example compiles.
settings.register_profile("hpcmc", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("hpcmc")


@pytest.fixture
def cli(capsys, caplog, monkeypatch, tmp_path):
    """Call the command in this process, from an empty folder. Gives (exit code, output, errors)."""
    from hpcmc.cli import main
    from hpcmc.engine.runner.signals import StopRequest

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        caplog.clear()
        with StopRequest().listening():  # hands the signals back to pytest afterwards
            code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return code, out, err + caplog.text

    return call


@pytest.fixture
def starter(tmp_path):
    from tests.runner.starting import Starter

    starter = Starter(tmp_path)
    yield starter
    starter.kill_all()
