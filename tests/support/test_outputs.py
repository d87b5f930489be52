"""An output never replaces a read-only file, and keeps the rights of one that it replaces."""

import os
from pathlib import Path

import pytest
from gnuradio import lat
from gnuradio.lat.support.files import atomic_output

NO_RADIO = "--device air=1"


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("simulate --trace kept.csv", "kept.csv"),
        ("simulate --plot kept.png", "kept.png"),
        ("sweep --vary rsi-db=0,1 --out kept.csv", "kept.csv"),
        ("sense rx.cf32 --annotate kept", "kept.sigmf-meta"),
        ("cancel --tx rx.cf32 --rx tx.cf32 --out kept.cf32", "kept.cf32"),
        (f"calibrate {NO_RADIO} --out kept.json", "kept.json"),
        (f"radio {NO_RADIO} --transmit --receive kept", "kept"),
        (f"radio {NO_RADIO} --record kept", "kept-tx.sigmf-data"),
        ("link --send rx.cf32 --receive kept", "kept"),
        ("examples . --force", "wifi.toml"),
        ("install-grc --no-compile --folder .", "lat_transceiver.block.yml"),
    ],
)
def test_a_read_only_file_is_refused_before_any_work(cli, line, name):
    for recording in ("tx.cf32", "rx.cf32"):
        Path(recording).write_bytes(b"\0\0\x80\x3f" * 20_000)
    Path(name).write_text("my only copy")
    Path(name).chmod(0o444)
    assert cli(*line.split()).refused(name, "read-only")
    assert Path(name).read_text() == "my only copy" and len(os.listdir()) == 3


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666, 0o755])
def test_a_file_that_is_replaced_keeps_its_mode_and_its_owner(tmp_path, mode):
    (path := tmp_path / "out").touch()
    if not os.geteuid():
        os.chown(path, 1234, 5678)
    path.chmod(mode)
    before = path.stat()
    with atomic_output(path) as scratch:
        scratch.write_text("new")
        assert not scratch.stat().st_mode & 0o777 & ~mode
    after = path.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (
        before.st_mode,
        before.st_uid,
        before.st_gid,
    )
    assert path.read_text() == "new"


def test_a_file_that_is_protected_during_the_work_is_kept(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(lat.RunError, match="read-only"), atomic_output(path) as scratch:
        scratch.write_text("new")
        path.chmod(0o400)
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["out"]
