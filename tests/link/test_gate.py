"""Properties of the gate, for any grants and any chunking."""

import itertools

import numpy as np
from gnuradio.lat.access.grant import from_port
from gnuradio.lat.link.gate import Gate
from gnuradio.lat.link.packets import Packets
from hypothesis import given
from hypothesis import strategies as st

SLOTS = st.integers(1, 40)
GRANTS = st.lists(st.sampled_from([0, 1, 1, 1, 0.5, np.nan, -3, 7]), min_size=1, max_size=60)
CHUNKS = st.lists(st.integers(1, 90), min_size=1, max_size=8)


def drive(gate, grants, data, chunks):
    """All that the gate sends when its data and its room come in pieces of these sizes."""
    grants, parts = from_port(np.array(grants, np.float32), 1), [np.zeros(0, np.complex64)]
    for room, offered in zip(itertools.cycle(chunks), itertools.cycle([*chunks[::-1], 1000])):
        out = np.full(room, 99, np.complex64)
        slots, used, made = gate.run(grants, data[:offered], out)
        if not made:
            return np.concatenate(parts)
        grants, data = grants[slots:], data[used:]
        parts.append(out[:made])


def allowed(grants, slot):
    heads = [int(g * slot + 0.5) if g in (1, 0.5) else 0 for g in grants]
    return (np.arange(slot) < np.array(heads)[:, None]).ravel()


def ramp(count, first=1):
    return np.arange(first, first + count).astype(np.complex64)


@given(SLOTS, GRANTS, CHUNKS, st.integers(1, 2500))
def test_pausing_loses_nothing_and_sends_only_on_a_grant(slot, grants, chunks, length):
    out, may = drive(Gate(slot, 1, 0), grants, ramp(length), chunks), allowed(grants, slot)
    assert ((out != 0) == may[: len(out)]).all()
    assert (out[out != 0] == ramp(min(length, may.sum()))).all()


@given(SLOTS, GRANTS, CHUNKS)
def test_dropping_keeps_time(slot, grants, chunks):
    data = ramp(slot * len(grants))
    out = drive(Gate(slot, 1, 20, drop=True), grants, data, chunks)
    assert (out == 10 * data * allowed(grants, slot)).all()


def test_without_data_or_with_bad_data_it_is_silent():
    out, data = np.full(8, 99, np.complex64), np.array([1, np.nan, np.inf, 2], np.complex64)
    assert Gate(4, 1, 0, wait=False).run(from_port(np.ones(2), 1), data, out) == (2, 4, 8)
    assert out.tolist() == [1, 0, 0, 2, 0, 0, 0, 0]


@given(
    SLOTS,
    GRANTS,
    CHUNKS,
    st.lists(st.integers(1, 70), max_size=12),
    st.tuples(*[st.integers(0, 12)] * 3),
)
def test_packets_go_whole_once_and_in_order(slot, grants, chunks, lengths, margins):
    grants = grants + [1] * (len(lengths) + 1) * (100 // slot + 3)
    packets = [ramp(length, 1000 * (index + 1)) for index, length in enumerate(lengths)]
    gap, head, tail = margins
    rules = Packets(gap_samples=gap, min_head_samples=head, min_tail_samples=tail)

    def send(sizes):
        gate, spans = Gate(slot, 1, 0, False, packets=rules), []
        gate.queue.on_sent = lambda *span: spans.append(span)
        assert all(map(gate.queue.offer, packets))
        return drive(gate, grants, ramp(0), sizes), spans

    out, spans = send(chunks)
    assert (out == send([10_000])[0]).all()
    assert not out[~allowed(grants, slot)].any()
    assert [out[start:end].tolist() for start, end in spans] == [p.tolist() for p in packets]
    for packet in packets:
        starts = np.flatnonzero(out == packet[0])
        assert np.count_nonzero(out == packet[-1]) == 1
        assert (np.diff(starts) >= len(packet) + gap).all()
        for start in starts[:-1]:  # a cut copy ends at a slot boundary
            assert (start + np.argmin(out[start : start + len(packet)] == packet)) % slot == 0


def test_the_queue_pushes_back():
    gate = Gate(10, 1, 0, False, packets=Packets(queue_packets=2))
    assert [gate.queue.offer(ramp(5)) for _ in range(3)] == [True, True, False]
    drive(gate, [1], ramp(0), [5])
    assert gate.queue.offer(ramp(5))


MARKER = -ramp(5)


@given(st.integers(6, 40), st.lists(st.integers(0, 1), min_size=1, max_size=60), CHUNKS)
def test_the_marker_opens_each_burst_and_costs_no_data(slot, grants, chunks):
    out = drive(Gate(slot, 1, 0, marker=MARKER), grants, ramp(3000), chunks).reshape(-1, slot)
    assert ((out != 0).all(axis=1) == grants).all()
    assert ((out[:, :5] == MARKER).all(axis=1) == (np.diff(grants, prepend=0) > 0)).all()
    assert (out[out.real > 0] == ramp((out.real > 0).sum())).all()


def test_no_marker_is_sent_until_there_is_a_packet_to_follow_it():
    gate = Gate(20, 1, 0, wait=False, packets=Packets(), marker=MARKER)
    assert not drive(gate, [1, 1], ramp(0), [20]).any()
    gate.queue.offer(ramp(30))
    assert np.trim_zeros(drive(gate, [1, 1, 1], ramp(0), [20])).tolist() == [*MARKER, *ramp(30)]
