"""What monitor shows of the telemetry that a test publishes on loopback."""

import contextlib
import itertools
import re
import threading

import pytest
import zmq
from gnuradio.lat.support.addresses import TELEMETRY_FORMAT, TELEMETRY_VERSION


@contextlib.contextmanager
def node(values):
    """Publish ``values(n)`` as the nth message. Yields the port."""
    over = threading.Event()
    head = {"format": TELEMETRY_FORMAT, "version": TELEMETRY_VERSION, "running": True}

    def publish():
        for count in itertools.takewhile(lambda _: not over.wait(0.01), itertools.count()):
            socket.send_json(head | values(count))

    with zmq.Context() as context, context.socket(zmq.PUB) as socket:
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        thread = threading.Thread(target=publish)
        thread.start()
        try:
            yield port
        finally:
            over.set()
            thread.join()


def headline(out):
    return [re.split(r"  +", row) for row in out.splitlines() if "  " in row][:3]


def test_the_rate_the_estimate_and_the_limit_come_first(cli):
    ratios = {"max_collision": 0.05, "estimated_collision_ratio": 0.043}
    with node(lambda n: {"slots": 7000 + 250 * n, "time": 50 + n / 8} | ratios) as port:
        out = cli("monitor", port, "--duration", 0.3).out
        assert cli("monitor", port, "--duration", 0.3, "--json").json["slots_per_second"] == 2000
    assert headline(out) == [
        ["rate (slots/s)", "2000"],
        ["estimated collision ratio", "0.043"],
        ["collision limit", "0.05"],
    ]


@pytest.mark.parametrize(
    "values",
    [
        lambda n: {},
        lambda n: {"slots": "many", "time": n},
        lambda n: {"slots": n, "time": 1},
        lambda n: {"slots": -n, "time": n},
        lambda n: {"slots": n * 10**400, "time": n},
    ],
)
def test_what_is_unknown_keeps_its_row(cli, values):
    with node(values) as port:
        outcome = cli("monitor", port, "--duration", 0.2)
    assert outcome.status == 0 and [value for _, value in headline(outcome.out)] == ["-"] * 3
