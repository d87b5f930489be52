"""Input past a limit is refused at once, and damaged input gives samples or an InputError.

No test here is timed. Work is bounded by counting function calls, and memory by tracemalloc.
"""

import json
import shutil
import struct
import sys
import tarfile
import tracemalloc
import zipfile
import zlib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from conftest import noise
from gnuradio import lat
from gnuradio.lat.recordings.formats import matlab
from gnuradio.lat.support.toml_file import parse_toml, tomllib
from test_containers import meta_sink
from test_readers import chunk, sigmf_pair, wav

pytestmark = pytest.mark.usefixtures("cli")


@contextmanager
def bounded(calls, megabytes):
    count = 0

    def tally(*_):
        nonlocal count
        count += 1

    tracemalloc.start()
    sys.setprofile(tally)
    try:
        yield
    finally:
        sys.setprofile(None)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert count < 2 * calls and peak < megabytes * 2**20  # a call and its return are two events


@pytest.mark.parametrize(
    "text",
    [
        ".".join("a" * 20_000) + " = 1",
        "[" + " . ".join(['"a=,#"'] * 2000) + "]",
        "x = {" + ".".join("a" * 10_000) + " = 1}",
        "".join(f"k{n} = 1\n" for n in range(5000)),
        "x = " + '"\\' * 100_000,
    ],
    ids=range(5),
)
def test_a_huge_scenario_is_refused_before_it_is_parsed(cli, monkeypatch, text):
    monkeypatch.setattr(tomllib, "loads", lambda text: pytest.fail("it was parsed"))
    Path("s.toml").write_text(text + "\n")
    assert cli("design", "--scenario", "s.toml").refused("s.toml", "over 16")


def test_dots_in_comments_strings_and_numbers_are_no_key():
    dots = "." * 40
    text = f"# {dots * 500}\na = '{dots}' # it's\nb = \"\\\"{dots}\"\nc = [{'0.5, ' * 40}]\n"
    text += f'd = """\n"{dots}\n"""\ne = \'\'\'\n{dots}\'\'\'\n'
    assert parse_toml(text) == tomllib.loads(text)


@pytest.mark.parametrize("depth", [40, 600, 100_000])
def test_deep_metadata(cli, depth):
    sigmf_pair("a", bytes(9000), deep="HERE")
    meta = Path("a.sigmf-meta")
    meta.write_text(meta.read_text().replace('"HERE"', "[" * depth + "]" * depth))
    assert cli("sense", "a", "--annotate", "b").refused("32 levels")


def test_a_cut_recording_warns_once(cli):
    captures = [{"core:sample_start": 1000 * k} for k in range(10_000)]
    sigmf_pair("a", noise(12_000).tobytes(), "cf32_le", captures)
    assert cli("sense", "a").err.count("past the end") == 1


def archives():
    for name, mode in (("a.sigmf", "w"), ("a.sigmf.gz", "w:gz")):
        with tarfile.open(name, mode) as tar, zipfile.ZipFile("a.sigmf.zip", "w", 8) as zipped:
            for kind in ("meta", "data"):
                tar.add(f"a.sigmf-{kind}")
                zipped.write(f"a.sigmf-{kind}")


def test_an_archive_is_not_unpacked_without_room(cli, monkeypatch):
    sigmf_pair("a", bytes(10**6))
    archives()
    usage = shutil.disk_usage(".")._replace(free=1_500_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    monkeypatch.setattr(shutil, "copyfileobj", lambda *files: pytest.fail("it was unpacked"))
    for name in ("a.sigmf.gz", "a.sigmf.zip"):
        assert cli("sense", name).refused("750,000", "TMPDIR")
    assert len(lat.open_recording("a.sigmf")) == 500_000  # which is read in place


def test_large_variables_and_texts_are_not_loaded(cli, monkeypatch):
    monkeypatch.setattr(matlab, "MAX_LOADED_BYTES", 10**6)
    content = {"rec": {"iq": np.zeros(10**5, complex)}, "x": noise(9000)}
    scipy.io.savemat("a.mat", content, do_compression=True)
    assert cli("sense", "a.mat:rec").refused("-v7.3")
    assert len(lat.open_recording("a.mat:x")) == 9000
    with open("a.csv", "wb") as file:
        file.truncate(2**27 + 1)
    with bounded(calls=1000, megabytes=1), pytest.raises(lat.InputError, match="134,217,728"):
        lat.open_recording("a.csv")


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        (struct.pack("<II", 7, 36), struct.pack("<II", 14, 36)),  # the type of the samples
        (struct.pack("<4I", 5, 8, 1, 1), struct.pack("<4I", 5, 8, 1, 2**28)),  # the struct's shape
    ],
    ids=["type", "shape"],
)
def test_damage_that_would_crash_scipy_does_not_reach_it(cli, monkeypatch, good, bad):
    scipy.io.savemat("a.mat", {"rec": {"iq": noise(9)}})
    Path("a.mat").write_bytes(Path("a.mat").read_bytes().replace(good, bad, 1))
    monkeypatch.setattr(scipy.io, "loadmat", lambda *_, **__: pytest.fail("it was loaded"))
    assert cli("sense", "a.mat").refused("not a readable .mat")


def make_seeds():
    """A small valid file for each parser."""
    samples = noise(300, power=0.01)
    rails = samples.view("f4").reshape(-1, 2)
    words = (rails * 2**15).astype("<i2").tobytes()
    captures = [
        {"core:sample_start": at, "core:header_bytes": 4, "core:frequency": 1e9 + at}
        for at in (0, 100)
    ]
    sigmf_pair("a", words, "ci16_le", captures, sample_rate=1e6, num_channels=1, offset=0)
    archives()
    ds64, auxi = chunk(b"ds64", struct.pack("<QQQ", 0, 600, 0)), chunk(b"auxi", bytes(36))
    data = chunk(b"data", words[:600], 2**32 - 1) + chunk(b"data", words[600:])
    Path("a.wav").write_bytes(wav(ds64 + auxi + data, magic=b"RF64"))
    head = struct.pack("<IQQII", 10**6, 10**9, 0, 16, 0)
    Path("a.sdriq").write_bytes(head + struct.pack("<I", zlib.crc32(head)) + words)
    meta_sink("inline.dat", False, shorts=True)
    meta_sink("apart.dat", True, shorts=True)
    np.save("a.npy", samples)
    scipy.io.savemat("a.mat", {"rec": {"iq": samples, "fs": 1e6}}, do_compression=True)
    scipy.io.savemat("plain.mat", {"rec": {"iq": samples[:9], "note": "x"}, "fs": 1e6})
    np.savetxt("a.csv", rails[:40], "%.4f", ",", header="I,Q", comments="")
    np.savetxt("a.txt", samples[:40], "%.4f")
    Path("a.toml").write_text('# a\nsnr_db = -5.0\nfading = "slot"\narrival = "1/500"\n')


TOKENS = [b"\xff" * 8, bytes(8), b"\x7f\xff\xff\xff", b"\0\0\0\1", b"1e999", b"-1", b"null", b"[]"]
TOKENS += [b"{}", b'"', b",", b";", b"\n", b".", b"9" * 30, b"nan", b"true", b"\\u0000", b"j"]


def mutated(whole, rng):
    """With a few bytes changed, put in, taken out or cut off; mostly near the start."""
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(min(len(whole), rng.choice([64, 400, 10**6])) + 1))
        patch = TOKENS[rng.integers(len(TOKENS))] if rng.random() < 0.6 else rng.bytes(1)
        after = rng.choice([at + len(patch), at, at + 9, len(whole)], p=[0.65, 0.15, 0.15, 0.05])
        whole = whole[:at] + patch + whole[after:]
    return whole


SEEDS = "a.sigmf-meta a.sigmf a.sigmf.gz a.sigmf.zip a.wav a.sdriq inline.dat apart.dat.hdr a.npy"


@pytest.mark.parametrize("name", [*SEEDS.split(), "a.mat", "plain.mat", "a.csv", "a.txt", "a.toml"])
def test_fuzzing(name, rounds=80):
    def use():
        if name == "a.toml":
            return lat.Scenario.load(name)
        assert np.isfinite(lat.open_recording(name).read()).all()

    make_seeds()
    use()
    whole, rng, refused = Path(name).read_bytes(), np.random.default_rng(0), 0
    for _ in range(rounds):
        Path(name).write_bytes(mutated(whole, rng))
        with bounded(calls=50_000, megabytes=80):
            try:
                use()
            except lat.InputError as error:
                refused += 1
                assert name.partition(".")[0] + "." in str(error)
    assert refused


def test_any_value_in_any_place_of_the_metadata(cli):
    make_seeds()
    meta = json.loads(Path("a.sigmf-meta").read_text())
    values = [None, -1, 0.5, 1e300, 2**70, "", "x\0", "../" * 200, [], [[]], {}, True]
    for section in (meta, meta["global"], meta["captures"][1]):
        for key in [*section, "annotations", "core:dataset", "core:trailing_bytes"]:
            before = dict(section)
            for value in values:
                section[key] = value
                Path("a.sigmf-meta").write_text(json.dumps(meta))
                try:
                    assert np.isfinite(lat.open_recording("a.sigmf-meta").read()).all()
                except lat.InputError as error:
                    assert "a.sigmf-" in str(error)
            section.clear()
            section.update(before)
