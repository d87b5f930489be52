"""gr-lat examples copies all of apps/, and leaves the user's changes alone."""

import os
from pathlib import Path

import pytest
from conftest import ROOT
from gnuradio.lat.install import installation


def test_the_copies_work(cli):
    assert "my/apps/dashboard.grc" in cli("examples", "my/apps", "--json").json["copied"]
    for name in ("traffic.csv", "two_in_a_row.py"):
        assert Path("my/apps", name).read_bytes() == (ROOT / "apps" / name).read_bytes()
    assert cli("design", "--scenario", "my/apps/paper.toml").status == 0


def test_a_changed_file_is_replaced_only_when_asked(cli):
    cli("examples", "a")
    Path("a/paper.toml").write_text("mine")
    Path("a/traffic.csv").unlink()
    again = cli("examples", "a", "--json")
    assert (again.json["kept"], again.json["copied"]) == (["a/paper.toml"], ["a/traffic.csv"])
    assert "paper.toml" in again.err and "--force" in again.err
    assert Path("a/paper.toml").read_text() == "mine"
    assert cli("examples", "a", "--force", "--json").json["replaced"] == ["a/paper.toml"]
    assert Path("a/paper.toml").read_bytes() == (ROOT / "apps/paper.toml").read_bytes()


def test_new_files_are_found_and_generated_ones_are_not(cli, monkeypatch):
    for name in ("a.grc", "a.py", "b.py", "deep/c.bin", "__pycache__/b.pyc", ".hidden"):
        Path("source", name).parent.mkdir(exist_ok=True)
        Path("source", name).touch()
    monkeypatch.setattr(installation, "data_folder", lambda name: Path("source").resolve())
    assert cli("examples", "o", "--json").json["copied"] == ["o/a.grc", "o/b.py", "o/deep/c.bin"]
    assert cli("examples", "source/o").refused("inside")


@pytest.mark.parametrize(
    ("folder", "cause"),
    [("file", "is a file"), ("file/a", "Not a directory"), ("", "empty"), ("taken", "a folder")],
)
def test_a_bad_folder_is_refused_before_anything_is_copied(cli, folder, cause):
    Path("file").touch()
    Path("taken/usrp.grc").mkdir(parents=True)
    assert cli("examples", folder, "--force").refused(cause)
    assert sorted(os.listdir()) == ["file", "taken"] and os.listdir("taken") == ["usrp.grc"]
