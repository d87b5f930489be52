"""Two OFDM receivers at QPSK, in samples for each second of processor time.

Each takes its own frames of 500 bytes, one after another at 25 dB, and must deliver them.
"""

import time

import numpy as np
from gnuradio import blocks, digital, gr

from ...blocks import run_flowgraph
from ...errors import RunError
from ...link.modem.demodulator import Demodulator
from ...link.modem.modem import Modem
from ...simulation.noise import Stream, normals
from .. import ofdm

_BYTES, _FRAMES, _SLOT, _QPSK_RATE = 500, 1000, 1000, 18
_NOISE = 10 ** (-25 / 20)


def _payloads(scale: float) -> np.ndarray:
    count = max(int(_FRAMES * scale), 20)
    return np.random.default_rng(0).integers(256, size=(count, _BYTES), dtype=np.uint8)


def _on_the_air(samples: np.ndarray) -> np.ndarray:
    samples = np.pad(samples / samples.std(), (_SLOT, 4 * _SLOT))
    return (samples + _NOISE * normals(Stream.NOISE.key(0), 0, len(samples))).astype(np.complex64)


def _rate(samples: int, seconds: float, delivered: int, payloads: np.ndarray) -> float:
    if delivered < 0.8 * payloads.size:
        raise RunError(f"a receiver delivered only {delivered:,} of {payloads.size:,} bytes")
    return samples / seconds


def own_receiver(scale: float) -> float:
    """A slot at a time, as in a node. It also decodes the convolutional code, at the rate 3/4."""
    modem, receiver, payloads = Modem(), Demodulator(), _payloads(scale)
    frames = [modem.modulate(payload.tobytes(), _QPSK_RATE) for payload in payloads]
    modem.demodulate(frames[0])  # compiles
    samples, heard = _on_the_air(np.concatenate(frames)), []
    started = time.process_time()
    for start in range(0, len(samples), _SLOT):
        heard += receiver.hear(samples[start : start + _SLOT])
    seconds, delivered = time.process_time() - started, sum(len(x.payload or b"") for x in heard)
    return _rate(len(samples), seconds, delivered, payloads)


def stock_receiver(scale: float) -> float:
    """GNU Radio's ofdm_rx, which has no code."""
    payloads, settings = _payloads(scale), ofdm.settings()
    sending, sent = gr.top_block(), blocks.vector_sink_c()
    tagger = blocks.stream_to_tagged_stream(1, 1, _BYTES, settings["packet_length_tag_key"])
    source = blocks.vector_source_b(payloads.ravel())
    sending.connect(source, tagger, digital.ofdm_tx(**settings), sent)
    run_flowgraph(sending)
    samples, graph, heard = (
        _on_the_air(np.array(sent.data())),
        gr.top_block(),
        blocks.vector_sink_b(),
    )
    graph.connect(blocks.vector_source_c(samples), digital.ofdm_rx(**settings), heard)
    started = time.process_time()
    run_flowgraph(graph)
    return _rate(len(samples), time.process_time() - started, len(heard.data()), payloads)
