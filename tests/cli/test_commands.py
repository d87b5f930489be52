"""What any command owes its user: clear refusals, strict output, and a tidy stop."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest
from conftest import GR_LAT, wait_for
from gnuradio import lat
from gnuradio.lat.cli.main import COMMANDS
from gnuradio.lat.sensing.calibration import Floor


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("design --slot-samples 0", "slot_samples"),
        ("design --slot-samples 30.5", "whole"),
        ("design --slot-samples 1e9", "1,000,000"),
        ("design --arrival 1.5", "arrival"),
        ("design --arrival 1/0", "not a number"),
        ("design --snr-db nan", "NaN"),
        ("design --rsi-db inf", "rsi_db"),
        ("design --policy paper --max-collision 0.005", "departure/2"),
        ("design --fading slow", "did you mean slot"),
        ("design --mean-idle 1", "samp_rate"),
        ("design --scenario absent.toml", "absent.toml"),
        ("design --nonsense", "--nonsense"),
        ("simulate --slots 1e13", "slots"),
        ("simulate --seed -1", "seed"),
        ("simulate --trace no/such/folder.csv", "does not exist"),
        ("simulate --trace a.png --plot a.png", "another output"),
        ("simulate --plot a.doc", ".png"),
        ("simulate --actual policy=lbt", "cannot differ"),
        ("simulate --engine slots --leakage-db 40", "samples"),
        ("sweep --vary rsi-db=0:-5:1", "step"),
        ("sweep --vary rsi=1,2", "rsi_db"),
        ("sweep --vary snr-db=0:50:0.01 --vary rsi-db=-50:0:0.01", "100,000"),
        ("sweep", "--vary"),
        ("link --receive x", "--send"),
        ("link --packets 0", "packets"),
        ("radio --freq 1e9", "broadcast"),
        ("radio --driver uhd --device type=soapy --freq 1e9", "driver="),
        ("radio --device driver=latemu --freq 1e9 --transmit", "--calibration"),
        ("calibrate", "--rx"),
        ("monitor nowhere", "address"),
        ("simulat", "did you mean simulate"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, line, word):
    assert cli(*line.split()).refused(word)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", COMMANDS)
def test_help(cli, capfd, name):
    with pytest.raises(SystemExit, match="0"):
        cli(name, "--help")
    assert "--json" in capfd.readouterr().out


def test_negative_numbers_and_fractions(cli):
    found = cli("design", "--rsi-db", "-inf", "--snr-db=-1e1", "--arrival", "1/400", "--json").json
    assert lat.Scenario(**found["scenario"]) == lat.Scenario(
        rsi_db="-inf", snr_db=-10, arrival=0.0025
    )
    assert found["eps0"] == pytest.approx(found["eps1"])
    assert found["closed_form"]["optimal_tx_power_db"] is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_scenario_saved_on_windows(cli, encoding):
    text = '# µ is per slot\r\nmean_idle = 0.3\r\nsamp_rate = 1e6\r\nfading = "slot"\r\n'
    text += 'snr_db =\xa01\r\nversion = "1"\r\n'
    text = text.replace("\xa0", " ") if encoding == "cp1252" else text
    Path("s.toml").write_bytes(text.encode(encoding))
    found = cli("design", "--scenario", "s.toml", "--snr-db", 2, "--json").json["scenario"]
    assert (found["fading"], found["snr_db"]) == ("slot", 2)
    assert found["arrival"] == pytest.approx(0.0009995, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("snr_bd = 1", "snr_db"),
        ("snr_db = [1]", "snr_db"),
        ("snr_db =", "TOML"),
        ("version = 2", "upgrade"),
        ('policy = "a.py:B"', "code"),
    ],
)
def test_a_bad_scenario_file(cli, text, word):
    Path("s.toml").write_text(text)
    assert cli("design", "--scenario", "s.toml").refused("s.toml", word)


def test_an_input_is_never_overwritten(cli):
    Path("s.toml").write_text("snr_db = 1")
    Path("link.csv").symlink_to("s.toml")
    assert cli("simulate", "--scenario", "s.toml", "--trace", "link.csv").refused("input")
    assert Path("s.toml").read_text() == "snr_db = 1"


POLICY = """from gnuradio import lat
class P(lat.Policy):
    def decide(self, energy, transmitting): return True
class Wrong(P):
    def __init__(self): pass
"""
NO_RADIO = "--device driver=absent --freq 433e6 --samp-rate 1e6"


@pytest.mark.parametrize(
    "line",
    [
        "simulate --trace p.py",
        "link --send s.txt --receive p.py",
        "calibrate --rx s.txt --out p.py",
        f"calibrate {NO_RADIO} --report p.py",
        f"radio {NO_RADIO} --trace p.py",
    ],
)
def test_a_policys_code_is_never_overwritten(cli, line):
    Path("p.py").write_text(POLICY)
    assert cli(*line.split(), "--policy", "p.py:P").refused("also an input")
    assert Path("p.py").read_text() == POLICY


def test_a_waveform_is_protected_under_any_of_its_names(cli):
    Path("r-tx.sigmf-data").write_bytes(b"\1" * 800)
    about = {"global": {"core:datatype": "ci16_le", "core:version": "1.0.0"}}
    Path("r-tx.sigmf-meta").write_text(json.dumps(about | {"captures": [], "annotations": []}))
    for line in ("radio --record r", "calibrate --out r-tx.sigmf-meta"):
        assert cli(*f"{line} {NO_RADIO} --waveform r-tx".split()).refused("also an input")


def test_pipes_loops_and_a_policy_that_cannot_start_are_refused(cli):
    os.mkfifo("pipe")
    Path("loop.csv").symlink_to("loop.csv")
    Path("p.py").write_text(POLICY)
    assert cli("link", "--send", "pipe").refused("named pipe")
    assert cli("simulate", "--trace", "loop.csv").refused("symbolic links")
    assert cli("simulate", "--policy", "p.py:Wrong").refused("Wrong(scenario)")


@pytest.mark.parametrize("slots", [1, 3000])
def test_simulate_reports_and_plots(cli, slots):
    found = cli("simulate", "--slots", slots, "--plot", "$a$.png", "--json").json
    assert found["slots"] == slots and found["seconds"] > 0
    assert found["waste_ci"][0] <= found["waste_ratio"] <= found["waste_ci"][1]
    assert Path("$a$.png").read_bytes().startswith(b"\x89PNG")


def test_ctrl_c_reports_what_was_run(tmp_path):
    command = [*GR_LAT, "simulate", "--slots", "1e11", "--trace", "t.csv", "--json"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as child:
        wait_for(lambda: any(path.stat().st_size > 10_000 for path in tmp_path.iterdir()))
        child.send_signal(signal.SIGINT)
        found = json.loads(child.communicate()[0])
    assert child.returncode == 0 and found["interrupted"]
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
    assert len((tmp_path / "t.csv").read_text().splitlines()) == found["slots"] + 1


def test_bench_reports_every_figure(cli):
    found = cli("bench", "--repeats", 1, "--scale", 0.01, "--json").json
    assert set(found["ratios"]) == {
        *("detector_vs_stock", "loopback_vs_stock_channel", "slots_vs_numpy_loop"),
        *("detector_vs_fastest_stock", "slots_vs_gamma_loop", "adaptive_vs_belief"),
        *("channels_vs_stock_channel", "leakage_vs_stock_channel", "nodes_vs_one_node"),
        "modem_vs_stock_ofdm",
    }
    assert len(found["paths_msps"]) == 8 and min(found["paths_msps"].values()) > 0
    for name, pair in found["pairs"].items():
        assert found["ratios"][name] == pytest.approx(pair["ours_msps"] / pair["baseline_msps"])
    assert found["latency_median_us"] <= found["latency_p99_us"]
    short, long = found["run_lengths"]
    assert long["slots"] == 10 * short["slots"] and long["peak_mb"] < 1.1 * short["peak_mb"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design --policy adaptive --snr-db -15 --min-snr-db -9", "under min_snr_db"),
        ("design --policy belief --channels 2 --rsi-db 20 --aclr-db 10", "leak into the other"),
        ("simulate --engine slots --policy adaptive --actual snr-db=-20", "under min_snr_db = -10"),
        ("sweep --policy optimal --vary actual-snr-db=-10 --jobs 1", "is over the limit 0.1"),
    ],
)
def test_a_limit_that_cannot_hold_gets_a_warning_with_its_cause(cli, line, words):
    assert words in cli(*line.split(), *["--slots", 100_000] * (line[0] == "s")).err


def test_a_measured_residual_cannot_be_made_to_differ():
    floor = Floor(1.0, ((16, 1.0),), 10**9)
    measured = lat.Calibration(silent=floor, talking=floor, tx_power=10, tx_kurtosis=1)
    with pytest.raises(lat.InputError, match="measured the residual"):
        lat.simulate(calibration=measured, actual={"rsi_db": 30}, slots=10)
