"""Small jobs, and checks that several test files share."""

import os
import subprocess
import time

import numpy as np
import pytest

import hpcmc
from tests.kit.states import read_rezayi

SMALL_JOB = """
[state]
name = "read-rezayi"
k = 3
statistics = "bosons"
particles = 9

[run]
chains = 2
seed = 5
samples = 1000
"""


def write_job(folder, text=SMALL_JOB):
    path = folder / "job.toml"
    path.write_text(text)
    return path


def small_job(method=None, particles=9, **run):
    settings = {"chains": 2, "seed": 5, "samples": 1000} | run
    return hpcmc.make_job(read_rezayi(3, "bosons", particles), method, settings)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_agrees(estimate, expected, largest_error, expected_error=1e-7):
    """Within four standard errors, which must themselves be small enough to expose a bug."""
    assert np.all(estimate.error <= largest_error), estimate
    assert np.all(np.abs(estimate.value - expected) <= 4 * np.hypot(estimate.error, expected_error)), estimate


def separations(spinors):
    products = np.outer(spinors[:, 0], spinors[:, 1])
    return products - products.T


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def finished(command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=240, **options)


def skip_unless_in_ci(reason):
    (pytest.fail if os.environ.get("HPCMC_TESTS_MAY_NOT_SKIP") else pytest.skip)(reason)
