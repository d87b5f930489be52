"""The messages between the simulated air, a ZeroMQ ROUTER, and its radios.

Each is two frames: a JSON object with a ``kind``, and samples, which may be none. A tick is a
sample's number on that radio's clock.

hello, join (from the radio): format ("gr-lat air"), version (1), a name of its choice, node_id,
    freq, ppm, rx_gain, tx_gain, and the flags transmits, lockstep and bench. Only join starts the
    samples.
welcome (from the air): samp_rate, channels, nodes.
samples (from the air): the tick of the first.
send (from the radio): pieces, as pairs of a tick and a length, in order. With lockstep, the air
    runs to the end of the last piece, and a single zero tells it of silence.
read (from the radio): the tick up to which it has read. Without lockstep, the air runs 8,192
    samples beyond that.
late (from the air): the tick and the count of samples that it dropped.
refused, dropped (from the air): the cause.
alive (from the air), leave (from the radio): nothing.
"""

import json
from typing import Any

import numpy as np

from ..errors import InputError
from ..node.profiles import MOST_AHEAD
from ..support.buffers import NO_SAMPLES

FORMAT, VERSION = "gr-lat air", 1
PORT = 5550
USUAL_FREQ = 433.92e6  # Hz; here it only turns a clock's error into a carrier offset
GAINS_DB = (0.0, 60.0)
WINDOW = 2**13  # samples that the air runs ahead of a radio which it does not wait for
PATIENCE_SECONDS = 30.0  # for an air that is starting, and for a radio that holds the others up
SAMPLE = np.dtype("<c8")
MOST_BYTES = 2 * MOST_AHEAD * SAMPLE.itemsize  # in a frame


def pack(kind: str, samples: np.ndarray = NO_SAMPLES, **fields: Any) -> list[bytes]:
    """The frames of a message."""
    head = json.dumps({"kind": kind} | fields).encode()
    return [head, samples.astype(SAMPLE, copy=False).tobytes()]


def unpack(frames: list[bytes]) -> tuple[dict[str, Any], np.ndarray]:
    """A message's fields and its samples."""
    try:
        head, body = frames
        fields, samples = json.loads(head), np.frombuffer(body, SAMPLE)
        if isinstance(fields["kind"], str):
            return fields, samples.astype(np.complex64)
    except (ValueError, TypeError, LookupError, RecursionError):
        pass
    raise InputError("a message is not a JSON object with a kind, followed by samples")
