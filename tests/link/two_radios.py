"""Two radios with a link, each in a network namespace of its own, and the link's benchmark.

    ./run python tests/link/two_radios.py [--on air|emulator] [--pings N] [--bytes N] [ip] [files]

It needs root, and prints the table of docs/link.md. The status is 1 if a goal is missed.
"""

import argparse
import contextlib
import json
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import emulation
import pytest
import zmq
from conftest import GR_LAT, Program, wait_for

PU = "--mean-idle", 0.7, "--mean-busy", 0.3, "--snr-db", 0
CALIBRATE = "calibrate", "--transmit", "--json"
ADDRESSES = "10.77.0.1", "10.77.0.2"


@contextlib.contextmanager
def namespaces():
    """The words that enter each of two new ones. PermissionError if none can be made."""
    names = [f"gr-lat-test-{os.getpid()}-{node}" for node in range(2)]
    with contextlib.ExitStack() as later:
        for name in names:
            try:
                subprocess.run(["ip", "netns", "add", name], check=True, capture_output=True)
            except (OSError, subprocess.CalledProcessError) as error:
                raise PermissionError(f"no network namespace can be made: {error}") from error
            later.callback(subprocess.run, ["ip", "netns", "delete", name])
            subprocess.run(["ip", "-n", name, "link", "set", "lo", "up"], check=True)
        yield [["ip", "netns", "exec", name] for name in names]


@contextlib.contextmanager
def namespaces_or_skip():
    """The same for a test with TUN devices, which is skipped if it may not make both."""
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        pytest.skip("this user may not open /dev/net/tun")
    with contextlib.ExitStack() as later:
        try:
            within = later.enter_context(namespaces())
        except PermissionError as error:
            pytest.skip(str(error))
        yield within


class OnTheAir:
    """The simulated air at ``snr_db``, with clocks up to 20 ppm apart."""

    def __init__(self, folder, within, snr_db, rate=1e6, slot=1000, channels=1, flags=()):
        self.folder, self.within, self.started = folder, within, []
        self.slot = "--slot-samples", slot, "--channels", channels
        address = f"ipc://{folder}/air"
        words = "air", "--listen", address, "--nodes", 2, "--peer-snr-db", snr_db, *PU, *self.slot
        words += "--max-ppm", 10, "--samp-rate", rate, "--json", *flags
        self.air = self._start(0, *words)
        for node in range(2):
            device = "--device", f"air={address}", "--node-id", node, "--out", f"{node}.json"
            self._start(node, *CALIBRATE, "--freq", 500 * rate, *self.slot, *device).finish()

    def _start(self, node, *words):
        self.started.append(Program(self.folder, *words, program=[*self.within[node], *GR_LAT]))
        return self.started[-1]

    def radio(self, node, *words):
        flags = "--calibration", f"{node}.json", "--transmit", "--policy", "adaptive", "--json"
        return self._start(node, "radio", *flags, *self.slot, *PU, *words)

    def collision_ratio(self, _radios):
        return self.air.finish(stop=signal.SIGINT).json["collision_ratio"]


class OnTheEmulator:
    """Two N2xx through SoapySDR. Their clocks are 20 ppm apart, their carriers 1% of the rate."""

    def __init__(self, folder, within, snr_db, rate=1e6, slot=1000):
        self.slot = "--slot-samples", slot
        self.folders, self.within, self.started = [Path(folder, n) for n in "01"], within, []
        self.device = {"profile": "n2xx", "air": Path(folder, "air"), "link_db": snr_db}
        self.device |= {"mean_idle": 0.7, "mean_busy": 0.3, "pu_from": time.monotonic()}
        for each in self.folders:
            each.mkdir()
            words = *CALIBRATE, "--freq", 500 * rate, "--samp-rate", rate, *self.slot
            emulation.Run(each, "soapy", words, profile="n2xx").finish()

    def radio(self, node, *words):
        flags = "--calibration", "calibration.json", "--transmit", "--policy", "adaptive", "--json"
        return self.start(
            node, "soapy", ("radio", *flags, "--node-id", node, *self.slot, *PU, *words)
        )

    def start(self, node, driver, words, program=GR_LAT):
        clock = {"ppm": 20 * node - 10, "epoch": 100.25 + 7.7777 * node, "phase": node}
        where = self.folders[node], driver, words, program, self.within[node]
        self.started.append(emulation.Run(*where, **self.device, **clock))
        return self.started[-1]

    def collision_ratio(self, radios):
        """The sum of the two, which counts twice what both have hit."""
        return sum(radio.shares()[0] for radio in radios)


@contextlib.contextmanager
def band(kind, within, snr_db, **more):
    """One of the two, whose programs end with the ``with``."""
    with tempfile.TemporaryDirectory() as folder:
        made = kind.__new__(kind)
        try:
            made.__init__(folder, within, snr_db, **more)
            made.slot_seconds = made.slot[1] / more.get("rate", 1e6)
            made.telemetry = f"ipc://{folder}/telemetry"
            yield made
        finally:
            for each in getattr(made, "started", []):
                each.process.kill()
                each.process.wait()


def give_address(pair, node, radio):
    """Wait for its interface, and bring that up."""
    ip, address = [*pair.within[node], "ip"], f"{ADDRESSES[node]}/24"

    def has_address():
        assert radio.process.poll() is None, radio.process.communicate()
        words = *ip, "address", "add", address, "dev", "lat0"
        return not subprocess.run(words, capture_output=True).returncode

    wait_for(has_address)
    subprocess.run([*ip, "link", "set", "lat0", "up"], check=True)
    return radio


def start_tun(pair, node, *words):
    """A radio whose interface has its address."""
    return give_address(pair, node, pair.radio(node, "--tun", "lat0", *words))


def stop(radios):
    for radio in radios:
        radio.process.send_signal(signal.SIGINT)
    return [radio.finish().json for radio in radios]


def ping(pair, count, interval=0.1, size=1400, patience=30):
    """The round trips that came back, in ms. A second answer to one ping is an error."""
    words = "ping", "-c", count, "-i", interval, "-s", size, "-W", patience, ADDRESSES[1]
    words = [*pair.within[0], *map(str, words)]
    said = subprocess.run(words, capture_output=True, text=True, timeout=900).stdout
    assert "DUP" not in said
    return [float(each) for each in re.findall(r"time=([\d.]+)", said)]


def tcp(pair, seconds):
    """What iperf3's receiver got in bit/s, and the pings meanwhile."""
    server = subprocess.Popen([*pair.within[1], "iperf3", "-s", "-1"], stdout=subprocess.DEVNULL)
    try:
        time.sleep(1)
        words = f"iperf3 -c {ADDRESSES[1]} -t {seconds} -J -C cubic".split()  # Debian's default
        with subprocess.Popen([*pair.within[0], *words], stdout=subprocess.PIPE) as client:
            try:
                pings = ping(pair, seconds, interval=0.9, patience=5)
                found = json.loads(client.communicate(timeout=seconds + 30)[0])
            finally:
                client.kill()
        return found["end"]["sum_received"]["bits_per_second"], pings
    finally:
        server.kill()


@contextlib.contextmanager
def telemetry(pair):
    """A list that holds, once the ``with`` has ended, all that the first radio has published."""
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger, socket.rcvhwm, messages = 0, 0, []
        socket.subscribe(b"")
        socket.connect(pair.telemetry)
        yield messages
        while socket.poll(0):
            messages.append(socket.recv_json())


def pace(pair, messages):
    """The radio's time over the host's."""
    first, last = messages[0], messages[-1]
    return (last["slots"] - first["slots"]) * pair.slot_seconds / (last["time"] - first["time"])


def _about(found):
    return (
        f"d {found['delay_slots']}, {found['modulation']}, {found['rate_bps'] / 1e3:.0f} kbit/s, "
        f"peer at {found['peer_snr_db']:.1f} dB, {found['retransmissions']} sent again, "
        f"{found['late_slots']} slots late, estimate {found['estimated_collision_ratio']:.3f} "
        + " ".join(found["doubts"])
    )


def measure_ip(kind, within, args):
    with band(kind, within, 25, rate=args.samp_rate, slot=args.slot_samples) as pair:
        radios = [start_tun(pair, 0, "--telemetry", pair.telemetry, *args.flags)]
        radios += [start_tun(pair, 1, *args.flags)]
        wait_for(lambda: ping(pair, 1, patience=2), 300)
        with telemetry(pair) as calm:
            trips = ping(pair, args.pings)
        print(f"  {len(trips)} of {args.pings} pings, median {statistics.median(trips):.0f} ms")
        with telemetry(pair) as busy:
            speed, loaded = tcp(pair, args.seconds)
        found, paces = stop(radios), [pace(pair, calm), pace(pair, busy)]
        rate = statistics.mean(each["rate_bps"] for each in busy)
        share, ratio = speed / (0.7 * rate), pair.collision_ratio(radios)
        print(f"  TCP {speed / 1e3:,.0f} kbit/s, {share:.0%} of the rate times the idle share")
        print(f"  ping under that load: median {statistics.median(loaded):.0f} ms")
        print(f"  collision ratio {ratio:.3f}; {paces[0]:.2f} and {paces[1]:.2f} of real time")
        print(*(f"  {_about(each)}" for each in found), sep="\n", flush=True)
    pings_pass = len(trips) == args.pings and statistics.median(trips) <= 100
    return pings_pass and speed >= 1e6 and share >= 0.6 and ratio <= 0.1 and min(paces) > 0.98


def measure_file(kind, within, args, snr_db):
    with (
        band(kind, within, snr_db, rate=args.samp_rate, slot=args.slot_samples) as pair,
        tempfile.TemporaryDirectory() as folder,
    ):
        sent, got = Path(folder, "sent"), Path(folder, "got")
        sent.write_bytes(os.urandom(args.bytes))
        radios = [pair.radio(0, "--send", sent, *args.flags)]
        radios += [pair.radio(1, "--receive", got, *args.flags)]
        found, _ = (radio.finish(patience=1800).json for radio in radios)
        is_whole, ratio = got.read_bytes() == sent.read_bytes(), pair.collision_ratio(radios)
    print(
        f"  {snr_db} dB: {'identical' if is_whole else 'DIFFERENT'}, collision ratio {ratio:.3f}, "
        f"{found['goodput_bps'] / 1e3:,.0f} kbit/s; {_about(found)}",
        flush=True,
    )
    return is_whole and ratio <= 0.1


def main():
    kinds = {"air": OnTheAir, "emulator": OnTheEmulator}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["ip", "files"])
    parser.add_argument("--on", choices=kinds, action="append")
    parser.add_argument("--slot-samples", type=int, default=1000, help="more for a slow host")
    parser.add_argument("--samp-rate", type=float, default=1e6)
    parser.add_argument("--pings", type=int, default=1000)
    parser.add_argument("--seconds", type=int, default=60, help="of TCP")
    parser.add_argument("--bytes", type=int, default=5_000_000)
    parser.add_argument("--snr-db", type=float, nargs="+", default=[10, 20, 30])
    parser.add_argument("--delay-slots", help="default: as calibrated")
    args, passed = parser.parse_args(), []
    args.flags = ["--delay-slots", args.delay_slots] * bool(args.delay_slots)
    with namespaces() as within:
        for name in args.on or kinds:
            print(f"On the {name}:", flush=True)
            if "ip" in args.parts:
                passed.append(measure_ip(kinds[name], within, args))
            for snr_db in args.snr_db * ("files" in args.parts):
                passed.append(measure_file(kinds[name], within, args, snr_db))
    return not all(passed)


if __name__ == "__main__":
    sys.exit(main())
