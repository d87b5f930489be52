"""One signal in the containers that people bring: each gives the same samples, or the cause."""

import struct
import warnings
import zlib
from pathlib import Path

import h5py
import numpy as np
import pmt
import pytest
import scipy.io
import soundfile
from conftest import noise
from gnuradio import blocks, gr, lat

COUNTS = np.round(noise(3000, power=2e4).view("f4")).reshape(-1, 2).astype(int)
SAMPLES = (COUNTS @ [1, 1j] / 2048).astype("c8")

pytestmark = [pytest.mark.usefixtures("cli"), pytest.mark.filterwarnings("error")]


def read(name, expected=SAMPLES, **options):
    recording = lat.open_recording(name, **options)
    np.testing.assert_array_equal(recording.read(), expected)
    np.testing.assert_array_equal(recording.read(1234, 700), expected[1234:1934])
    return recording


@pytest.mark.parametrize(
    ("name", "rate", "frequency"),
    [
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6),
        ("g001_1M_433.92M.cf32", 1e6, 433.92e6),
        ("g002_868.3M_1024k.cs16", 1024e3, 868.3e6),
        ("g003_250k.cu8", 250e3, None),
        ("remote_433,92M_250k.cf32", 250e3, 433.92e6),
        ("x_868.950M_1M6_samples2.cu8", 1.6e6, 868.95e6),
        ("gqrx_20240101_120000_145500000_1800000_fc.raw", 1.8e6, 145.5e6),
        ("HackRF-20240101_1200-433_920MHz-2MSps-1MHz.complex16s", 2e6, 433.92e6),
        ("RTL-SDR-20240101_120000-1_090GHz-2_400MSps.complex16s", 2.4e6, 1.09e9),
        ("2024-03-01_10-00-00_6000000SPS_1701300000Hz.cs16", 6e6, 1701.3e6),
        ("SDRSharp_20240101_120000Z_7100kHz_IQ.cs16", None, 7.1e6),
        ("door_433.92MHz_10m_away.cf32", None, 433.92e6),
        ("door_433.92MHz_10M_away.cf32", None, 433.92e6),
        ("rx_915M_2m_apart.cf32", None, 915e6),
        ("lora_868.1M_125k_1Msps.cf32", 1e6, 868.1e6),
        ("lte_4G_1815.3MHz_19.2Msps.cf32", 19.2e6, 1815.3e6),
        ("wifi_20MHz_2.437GHz.cf32", None, 2.437e9),
        ("tone_fs_2MHz_fc915MHz_bw_200kHz.cf32", 2e6, 915e6),
        ("key 433.92 MHz 2 Msps.cf32", 2e6, 433.92e6),
        ("adsb_offair_2m.cf32", None, None),
        ("lte_30.72M.cf32", None, None),
        ("first_500k_samples.cu8", None, None),
        ("qpsk_4sps_50Hz_hum.cf32", None, None),
        ("fm_88MHz_108MHz.cf32", None, None),
        ("from_2Msps_to_1Msps.cf32", None, None),
        ("door_433_92MHz.cf32", None, None),
        ("take2.cs8", None, None),
    ],
)
def test_settings_in_names(name, rate, frequency):
    Path(name).write_bytes(bytes(64))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        recording = lat.open_recording(name)
    assert (recording.samp_rate, recording.frequency) == (rate, frequency)
    assert ["from the name" in str(each.message) for each in said] == [True] * bool(
        rate or frequency
    )
    told = lat.open_recording(name, samp_rate=5e5, freq=1e8)
    assert (told.samp_rate, told.frequency) == (5e5, 1e8)


def meta_sink(name, detached, tags=(), shorts=False):
    """As GNU Radio itself writes it, in segments of 700 samples."""
    made = [gr.tag_utils.python_to_tag((at, pmt.intern(k), v, pmt.PMT_F)) for at, k, v in tags]
    if shorts:
        source = blocks.vector_source_s((COUNTS.ravel() * 16).tolist(), False, 2, made)
    else:
        source = blocks.vector_source_c(SAMPLES.tolist(), False, 1, made)
    kind = (4, blocks.GR_FILE_SHORT) if shorts else (8, blocks.GR_FILE_FLOAT)
    extras = pmt.to_pmt({"site": "roof"})
    sink = blocks.file_meta_sink(kind[0], name, 2e6, 1, kind[1], True, 700, extras, detached)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()


@pytest.mark.parametrize("shorts", [False, True])
@pytest.mark.parametrize("detached", [False, True])
def test_gnu_radios_file_meta_sink(detached, shorts):
    tags = [(0, "rx_freq", pmt.from_double(915e6)), (900, "burst", pmt.PMT_T)]
    meta_sink("a.cfile", detached, tags, shorts)
    recording = read("a.cfile")
    assert (recording.samp_rate, recording.frequency) == (2e6, 915e6)
    if detached:
        read("a.cfile.hdr")
    with pytest.warns(lat.LatWarning, match="not used"):
        read("a.cfile", format="cu8")


@pytest.mark.parametrize("detached", [False, True])
def test_a_file_meta_sink_that_overflowed_or_crashed(detached):
    later = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double((1000 + 364) / 2e6))
    meta_sink("lost.dat", detached, [(1000, "rx_time", later)])
    with pytest.warns(lat.LatWarning, match="364 samples ahead"):
        read("lost.dat")
    meta_sink("a.dat", detached)
    headers = Path("a.dat" + ".hdr" * detached)
    last_size = b"bytes\x0b" + struct.pack(">Q", 200 * 8)
    assert headers.read_bytes().count(last_size) == 1
    headers.write_bytes(headers.read_bytes().replace(last_size, b"bytes\x0b" + bytes(8)))
    with pytest.warns(lat.LatWarning, match="crash"):
        read("a.dat")


@pytest.mark.parametrize(("bits", "word"), [(16, "<i2"), (24, "<i4")])
def test_sdrangel(bits, word):
    head = struct.pack("<IQQII", 10**6, 5_800_000_000, 1_600_000_000_000, bits, 0)
    body = (COUNTS * 2 ** (bits - 12)).astype(word).tobytes()
    Path("a.bin").write_bytes(head + struct.pack("<I", zlib.crc32(head)) + body)
    recording = read("a.bin")
    assert (recording.samp_rate, recording.frequency) == (1e6, 5.8e9)
    Path("a.sdriq").write_bytes(head + bytes(4) + body)
    with pytest.warns(lat.LatWarning) as said:
        read("a.sdriq", format="ci32_le")
    assert ["CRC" in str(each.message) for each in said] == [False, True]


def test_bladerf():
    for name in ("a.sc16q11", "a.bin"):
        COUNTS.astype("<i2").tofile(name)
    read("a.sc16q11")
    read("a.bin", format="SC16_Q11")
    np.savetxt("a.csv", np.c_[-COUNTS, COUNTS], "%d", ", ")  # two antennas
    read("a.csv", format="sc16q11", channel=1)


def test_counts_of_no_stated_word():
    np.save("a.npy", COUNTS.astype(np.int64))
    np.savetxt("a.csv", COUNTS, "%d", ", ")
    scipy.io.savemat("a.mat", {"iq": COUNTS.astype(np.int64)})
    for name in ("a.npy", "a.csv", "a.mat"):
        with pytest.warns(lat.LatWarning, match="0 dBFS is one count"):
            read(name, SAMPLES * 2048)
        read(name, SAMPLES / 16, format="cs16")
        with pytest.warns(lat.LatWarning, match="times full scale"):
            lat.open_recording(name, format="cs8")
    np.save("a.npy", COUNTS.astype(np.int32))
    with pytest.warns(lat.LatWarning, match="96 dB too low"):
        lat.open_recording("a.npy")


def as_text(row, head=""):
    values = enumerate(SAMPLES.tolist())
    return head + "".join(row.format(i=x.real, q=x.imag, n=n) + "\n" for n, x in values)


TEXTS = {
    "bare": as_text("{i},{q}"),
    "blanks": as_text("  {i:16.12f}   {q:16.12f} ", "# made with a script\n"),
    "q_first": as_text("{n}\t{q}\t{i}\tok", "Capture 3\n\ntime\tQ (V)\tI (V)\tnote\n"),
    "commented_header": as_text("{q:.11e},{i:.11e}", "# imag,real\n"),
    "index": as_text("{n},{i},{q}"),
    "pandas": as_text("{n},{i},{q}", ",I,Q\n"),
    "analyser": as_text("{i},{q}", "XDelta,1e-6\nInputCenter,9.15e8\nY\n"),
    "decimal_commas": as_text("{i};{q}", "Re;Im\n").replace(".", ","),
    "matlab": as_text("{i}{q:+}i"),
    "numpy": as_text(" ({i}{q:+}j)"),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_samples_as_text(kind):
    Path("a.csv").write_text(TEXTS[kind], "utf-16" if kind == "decimal_commas" else "utf-8")
    read("a.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (as_text("{n},{i}"), "not pairs"),
        (as_text("{i},{q}", "amplitude,phase\n"), "name two I and Q"),
        (as_text("{i}"), "no row of I and Q"),
        (as_text("{i},{q}") * 6 + "0.5,oops\n", "row 18001"),
        (as_text("{i},{q}") + "0.5\n", "row 3001"),
        (as_text("{i},{q}", "I,Q\n,0.5\n"), "row 2"),
        (as_text("{i},{q}") + "#DIV/0!,0.5\n", "row 3001"),
        ("482;-17\n1.173;-90\n" * 900, "thousands"),
        (as_text("{i},{q}").replace("\n", ","), "columns"),
    ],
    ids=range(9),
)
def test_text_that_is_not_samples(cli, text, cause):
    Path("a.csv").write_text(text)
    assert cli("sense", "a.csv").refused("a.csv", cause)


def test_matlab_structs_and_separate_rails(cli):
    scipy.io.savemat("a.mat", {"I": SAMPLES.real, "Q": SAMPLES.imag, "t": COUNTS[:, 0], "fs": 1e6})
    assert read("a.mat").samp_rate == 1e6
    record = {"iq": SAMPLES, "note": "roof", "setup": {"Fs": 2e6, "fc": 9e8}}
    scipy.io.savemat("b.mat", {"rec": record}, do_compression=True)
    for name in ("b.mat", "b.mat:rec", "b.mat:rec.iq"):
        assert (read(name).samp_rate, read(name).frequency) == (2e6, 9e8)
    runs = np.array([(SAMPLES * 2, 1e6), (SAMPLES, 3e6)], [("iq", "O"), ("fs", "O")])
    scipy.io.savemat("c.mat", {"runs": runs, "a": SAMPLES.real, "b": SAMPLES.imag[:, None]})
    assert cli("sense", "c.mat").refused("runs(1).iq, runs(2).iq, a, b", ":I,Q")
    assert read("c.mat:runs(2).iq").samp_rate == 3e6
    read("c.mat:a,b")
    with h5py.File("d.mat", "w", userblock_size=512) as file:  # as -v7.3 lays a struct out
        for role, x in (("tx", -SAMPLES), ("rx", SAMPLES)):
            file[f"rec/{role}_re"], file[f"rec/{role}_im"] = x.real[None], x.imag[None]
        file["rec/fs"] = [[4e6]]
    with pytest.warns(lat.LatWarning, match="rec.rx_re,rec.rx_im"):
        assert read("d.mat", role="rx").samp_rate == 4e6


@pytest.mark.parametrize("kind", ["WAVEX", "FLAC"])
def test_a_wav_of_two_antennas(kind):
    soundfile.write("a.wav", (np.c_[COUNTS, -COUNTS] * 16).astype("i2"), 48000, format=kind)
    read("a.wav", -SAMPLES, channel=1)
    with pytest.warns(lat.LatWarning, match="2 channels"):
        read("a.wav")


@pytest.mark.parametrize("level", [0.01, 0.1, 0.3])
@pytest.mark.parametrize(
    ("real", "given"),
    [("cu8", "cs8"), ("cs8", "cu8"), ("cu16", "cs16"), ("cf32", "cs16"), ("cf32", "cu8")],
)
def test_the_wrong_format_is_pointed_out(cli, real, given, level):
    rails, half = noise(9000).view("f4") * level, 2 ** (int(real[2:]) - 1)
    if real != "cf32":
        rails = np.round(rails * half).clip(-half, half - 1) + half * (real[1] == "u")
    rails.astype({"cu8": "u1", "cs8": "i1", "cu16": "u2", "cf32": "f4"}[real]).tofile("a.bin")
    said = cli("sense", "a.bin", "--format", given).err
    assert f"--format {real}" in said and "less gain" not in said
    assert "misread" not in cli("sense", "a.bin", "--format", real).err


def test_swapped_bytes_are_pointed_out_but_loud_signals_are_not():
    COUNTS.astype(">i2").tofile("a.cs16")
    with pytest.warns(lat.LatWarning, match="ci16_be"):
        lat.open_recording("a.cs16")
    tone = np.exp(0.0123j * np.arange(9000)).view("f8")
    for rails in (tone, 1.3 * tone, np.sign(tone), 0.9 * np.sign(tone), 9 * noise(9000).view("f4")):
        np.round(rails * 127).clip(-128, 127).astype("i1").tofile("loud.cs8")
        lat.open_recording("loud.cs8")  # a warning would be an error here


def test_a_format_overrides_the_name_of_one_file_and_says_so():
    (COUNTS * 16).astype("<i2").tofile("a.cfile")
    with pytest.warns(lat.LatWarning, match="name says otherwise"):
        read("a.cfile", format="cs16")
