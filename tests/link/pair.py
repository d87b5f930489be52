"""Two ends of a link with no modem between them, so that a test takes milliseconds."""

import random
from pathlib import Path

from gnuradio.lat.link.connection import Connection
from gnuradio.lat.link.endpoints.datagrams import Datagrams
from gnuradio.lat.link.key import Key
from gnuradio.lat.link.modem.demodulator import Received
from gnuradio.lat.link.modem.waveform import OWN, RATES

KEY = Key(b"the secret of both ends", Path("link.key"))


class Pair:
    """Two ends that take turns. Each frame takes 5 ms.

    ``frames`` has the header and the payload of all that were sent, and ``listener`` is called
    with each before the other end hears it.
    """

    def __init__(self, first, second, seed=0, loss=0.0, cuts=0.0, key=KEY):
        self.dice, self.loss, self.cuts, self.snr_db = random.Random(seed), loss, cuts, 20.0
        self.ends, self.frames, self.listener = [None, None], [], lambda header, payload: None
        for node, endpoint in enumerate((first, second)):
            self.start(node, endpoint, key)

    def start(self, node, endpoint, key=KEY):
        self.ends[node] = Connection(node, 1 - node, endpoint, 0.05, key, self.dice)

    def hear(self, header, payload, snr_db=None):
        self.ends[header.destination].received(
            Received(header, payload, *[snr_db or self.snr_db] * 2)
        )

    def run(self, frames):
        dice, node = self.dice, 0
        for _ in range(frames):
            node ^= dice.random() < 0.1 or not self.ends[node].has_frame
            if sends := self.ends[node].has_frame:
                header, payload = self.ends[node].next_frame()
                assert OWN.read_header(OWN.write_header(header)) == header
                assert header.length == len(payload)
                self.ends[node].transmitted(5000, cut := dice.random() < self.cuts)
                self.listener(header, payload)
                self.frames.append((header, payload))
                if dice.random() >= (0.9 if cut else self.loss):  # a cut one may yet be decoded
                    is_whole = self.snr_db >= RATES[header.rate].least_snr_db
                    self.hear(header, payload if is_whole else None)
            for other, end in enumerate(self.ends):
                end.pass_time(0.005, is_sending=sends and other == node)
                end.endpoint.poll()


def mailbox():
    got = []
    endpoint = Datagrams(got.append)
    endpoint.got = got
    return endpoint
