"""Measurements of speed and of the honesty of errors. Run one as `python -m benchmarks.NAME`."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
