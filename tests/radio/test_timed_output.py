"""Bursts as a tagged stream, where a C long is short."""

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.lat.drivers import timed_output
from gnuradio.lat.node.bursts import Piece


class Stream:
    """Stands for the blocks at both ends of a connection."""

    def __init__(self):
        self.gateway, self.tags = self, []

    def nitems_written(self, port):
        return 0

    nitems_read = nitems_written

    def add_item_tag(self, port, offset, key, value):
        self.tags.append(gr.python_to_tag((offset, key, value, pmt.PMT_F)))

    def get_tags_in_range(self, port, first, end):
        return self.tags

    def consume(self, port, count):
        pass


def test_a_burst_may_be_longer_than_a_length_tag_can_say(monkeypatch):
    monkeypatch.setattr(timed_output, "_OPEN_ENDED", 30)
    stream, out = Stream(), np.zeros(100, np.complex64)
    sent = [Piece(10 * k, np.ones(10, np.complex64), k == 0, k == 9) for k in range(10)]
    assert timed_output.BurstWriter(stream, False).write(sent, 1e6, out) == 100
    read = list(timed_output.PieceReader(stream, 1e6).take(out))
    assert [piece.tick for piece in read if piece.first] == [0]
    assert [piece.tick + len(piece.samples) for piece in read if piece.last] == [100]
