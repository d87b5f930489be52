"""IQ files are written here byte by byte, or by other libraries, and must read back the same."""

import json
import struct
import tarfile
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import soundfile
from conftest import noise
from gnuradio import lat
from hypothesis import given
from hypothesis import strategies as st

RAILS = np.random.default_rng(0).integers(-128, 128, (1000, 2))
SAMPLES = (RAILS[:, 0] + 1j * RAILS[:, 1]) / 128
TYPES = [
    f"{t}_{order}" for t in ("f32", "f64", "i32", "i16", "u32", "u16") for order in ("le", "be")
]
TYPES += ["i8", "u8"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def encode(rails, name):
    kind, bits = name[0], int(name[1:].partition("_")[0])
    values = rails / 128 if kind == "f" else (rails + 128 * (kind == "u")) * 2 ** (bits - 8)
    if bits == 24:
        return values.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    return values.astype(f"{'>' if name.endswith('be') else '<'}{kind}{bits // 8}").tobytes()


def sigmf_pair(base, data, datatype="ci8", captures=(), **more):
    head = {"core:datatype": datatype} | {f"core:{key}": value for key, value in more.items()}
    Path(f"{base}.sigmf-meta").write_text(json.dumps({"global": head, "captures": captures}))
    Path(f"{base}.sigmf-data").write_bytes(data)


def chunk(name, body, size=None):
    return (
        name
        + struct.pack("<I", len(body) if size is None else size)
        + body
        + b"\0" * (len(body) % 2)
    )


def wav(chunks, name="i16", magic=b"RIFF", channels=2):
    bits = int(name[1:])
    layout = 3 if name[0] == "f" else 1, channels, 48000, 0, channels * bits // 8, bits
    return magic + b"\0\0\0\0WAVE" + chunk(b"fmt ", struct.pack("<HHIIHH", *layout)) + chunks


def same(name, **options):
    np.testing.assert_array_equal(lat.open_recording(name, **options).read(), SAMPLES)


@given(
    st.sampled_from(TYPES),
    st.integers(1, 3),
    st.lists(
        st.tuples(st.integers(1, 999), st.integers(0, 9)), max_size=4, unique_by=lambda c: c[0]
    ),
    st.integers(-20, 1020),
    st.integers(0, 400),
)
def test_any_sigmf_layout_and_any_range(name, channels, later, start, count):
    captures, frames = [(0, 5), *sorted(later)], np.hstack([RAILS * 0] * (channels - 1) + [RAILS])
    parts = np.split(frames, [first for first, _ in captures[1:]])
    data = b"".join(
        b"h" * head + encode(part, name) for (_, head), part in zip(captures, parts, strict=True)
    )
    listed = [{"core:sample_start": first, "core:header_bytes": head} for first, head in captures]
    with tempfile.TemporaryDirectory() as folder:
        sigmf_pair(
            f"{folder}/a",
            data + b"end",
            f"c{name}",
            listed,
            num_channels=channels,
            trailing_bytes=3,
        )
        recording = lat.open_recording(f"{folder}/a", channel=channels - 1)
        assert len(recording) == 1000
        assert (recording.read(start, count) == np.pad(SAMPLES, 500)[500 + start :][:count]).all()


@given(
    st.sampled_from(["u8", "i16", "i24", "i32", "f32", "f64"]),
    st.lists(st.integers(1, 999), max_size=5, unique=True),
    st.integers(0, 7),
)
def test_any_wav_layout(name, cuts, junk):
    parts = np.split(RAILS, sorted(cuts))
    body = b"".join(chunk(b"JUNK", b"x" * junk) + chunk(b"data", encode(p, name)) for p in parts)
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        Path(file.name).write_bytes(wav(body + chunk(b"LIST", b"info"), name))
        same(file.name)


@pytest.mark.parametrize(
    ("suffix", "name"),
    {
        "CFILE": "f32",
        "complex": "f32",
        "fc32": "f32",
        "cf32": "f32",
        "cs16": "i16",
        "SC16": "i16",
        "cs8": "i8",
        "cu8": "u8",
        "complex16s": "i8",
        "complex16u": "u8",
        "complex32s": "i16",
    }.items(),
)
def test_raw_extensions(suffix, name):
    Path(f"a.{suffix}").write_bytes(encode(RAILS, name))
    same(f"a.{suffix}")


@pytest.mark.parametrize(
    ("kind", "subtype"),
    [
        ("WAV", "PCM_U8"),
        ("WAVEX", "PCM_24"),
        ("RF64", "FLOAT"),
        ("W64", "PCM_16"),
        ("FLAC", "PCM_16"),
    ],
)
def test_what_libsndfile_writes(kind, subtype):
    rails = RAILS / 128 if subtype == "FLOAT" else (RAILS * 256).astype("i2")
    soundfile.write("a.wav", rails, 48000, subtype, format=kind)
    same("a.wav")
    assert lat.open_recording("a.wav").samp_rate == 48000


@pytest.mark.parametrize("size", [0, 100, 2**31, 2**32 - 1])
def test_a_wav_whose_recorder_crashed(size):
    auxi = chunk(b"auxi", bytes(32) + struct.pack("<I", 7_100_000))
    Path("a.wav").write_bytes(wav(auxi + chunk(b"data", encode(RAILS, "i16"), size)))
    with pytest.warns(lat.LatWarning, match="crash"):
        same("a.wav")
    assert lat.open_recording("a.wav").frequency == 7.1e6


def test_archives_and_either_file():
    sigmf_pair("a", encode(RAILS, "i8"))
    for name, mode in (("b.sigmf", "w"), ("b.sigmf.gz", "w:gz"), ("b.sigmf.xz", "w:xz")):
        with tarfile.open(name, mode) as tar, zipfile.ZipFile("b.sigmf.zip", "w") as zipped:
            for kind in ("data", "meta"):
                tar.add(f"a.sigmf-{kind}", f"a/a.sigmf-{kind}")
                zipped.write(f"a.sigmf-{kind}")
    for name in ["a", "b", *map(str, Path().iterdir())]:
        same(name)


def test_arrays():
    for array in (SAMPLES, SAMPLES[:, None], RAILS.astype("i1"), np.asfortranarray(RAILS.T / 128)):
        np.save("a.npy", array)
        same("a.npy")
    scipy.io.savemat("a.mat", {"iq": SAMPLES, "Fs": 2e6})
    with h5py.File("b.mat", "w", userblock_size=512) as file:
        file["iq"] = SAMPLES.view([("real", "f8"), ("imag", "f8")])[None]
        file["other"] = np.zeros(9)
    same("a.mat")
    same("b.mat:iq")
    assert lat.open_recording("a.mat").samp_rate == 2e6
    with pytest.raises(lat.InputError, match="iq, other"):
        lat.open_recording("b.mat")


def test_nothing_is_guessed_silently(cli):
    quiet = noise(9000, power=1e-3)
    quiet.tofile("a.bin")
    Path("empty.cf32").touch()
    np.where(np.arange(9000) == 8500, np.nan, quiet).tofile("nan.cf32")
    Path("cut.cf32").write_bytes(quiet.tobytes()[:-3])
    (noise(9000).view("f4") * 128).clip(-128, 127).astype("i1").tofile("loud.cs8")
    Path("mono.wav").write_bytes(wav(chunk(b"data", bytes(99)), channels=1))
    np.save("objects.npy", np.array([{}]), allow_pickle=True)
    sigmf_pair("real", bytes(99), "ri16_le")
    sigmf_pair("gone", b"")
    Path("gone.sigmf-data").unlink()
    refusals = {
        "a.bin": "--format",
        "empty.cf32": "empty",
        "nan.cf32": "8,500",
        "mono.wav": "not IQ",
    }
    refusals |= {"objects.npy": "numbers", "real": "not IQ", "gone": "gone.sigmf-data", ".": "not"}
    for name, word in refusals.items():
        assert cli("sense", name).refused(word)
    assert cli("sense", "a.bin", "--format", "cf32", "--json").json["samp_rate"] is None
    assert "cut-off" in cli("sense", "cut.cf32").err
    assert "clipping" in cli("sense", "loud.cs8").err
    assert "clipping" not in cli("sense", "cut.cf32").err
