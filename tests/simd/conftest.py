import pytest

from hpcmc.engine.simd import cache_files


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    """An empty kernel cache for one test."""
    folder = tmp_path / "cache"
    monkeypatch.setattr(cache_files, "cache_root", lambda: folder)
    return folder
