import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep remembered set-ups and recent sessions out of the real home folder."""
    monkeypatch.setenv("DEDDI_HOME", str(tmp_path_factory.mktemp("home")))


@pytest.fixture(scope="session")
def measured():
    """The folder of measured files from other laboratories, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measured files are absent")
    return folder
