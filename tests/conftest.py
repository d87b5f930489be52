import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from gnuradio.lat.cli.main import main

ROOT = Path(__file__).resolve().parent.parent
os.environ["GRC_BLOCKS_PATH"] = str(ROOT / "grc")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, *words):
        """Whether this was bad input, with one message that holds all these words."""
        assert self.status == 2, self.err
        assert self.out == ""
        assert self.err.count("gr-lat: error:") == 1
        return all(word in self.err for word in words)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run gr-lat in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capfd.readouterr()
        status = main([str(word) for word in words])
        return Outcome(status, *capfd.readouterr())

    return run


@pytest.fixture
def real_data():
    """The folder of other people's recordings, which is not part of the project."""
    folder = Path(os.environ.get("GR_LAT_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent; GR_LAT_TEST_DATA names their folder")
    return folder
