"""The loop of docs/guides/flowgraph.md, with a knob for each block."""

import threading
import warnings
from types import SimpleNamespace

import numpy as np
import pmt
from conftest import qpsk
from gnuradio import blocks, gr, lat

BUSY = {"arrival": 0.01, "departure": 0.05, "policy": "optimal"}


def tagged(samples, *places, key="mark", repeat=False):
    tags = [
        gr.tag_utils.python_to_tag((at, pmt.intern(key), pmt.from_long(at), pmt.PMT_F))
        for at in places
    ]
    return blocks.vector_source_c(samples, repeat, 1, tags)


def tags_in(sink, key="mark"):
    return [(t.offset, pmt.to_python(t.value)) for t in sink.tags() if str(t.key) == key]


def loop(
    slots=0, data=None, before_channel=(), before_detector=(), after_mac=(), own=True, **knobs
):
    """``knobs`` are keywords for every block, and by a block's name, a dictionary for that one."""
    names = ("pu", "channel", "detector", "mac", "air", "meter")
    common = BUSY | {key: value for key, value in knobs.items() if key not in names}
    given = {name: common | knobs.get(name, {}) for name in names}
    rig = SimpleNamespace(
        graph=gr.top_block(),
        pu=lat.pu_source(seed=1, **given["pu"]),
        channel=lat.channel_model(seed=1, **given["channel"]),
        detector=lat.energy_detector(**given["detector"]),
        mac=lat.mac_controller(**given["mac"]),
        air=lat.feedback_source(**given["air"]),
        meter=lat.meter(**given["meter"]),
        stock=[*before_channel, *before_detector, *after_mac],
    )
    end = [blocks.head(8, slots * rig.pu.scenario.slot_samples)] if slots else []
    path = [rig.pu, *before_channel, *end, rig.channel, *before_detector, rig.detector, rig.mac]
    rig.graph.connect(*path, *after_mac, lat.feedback_sink())
    rig.graph.connect(data or blocks.vector_source_c(qpsk(4099), True), (rig.mac, 1))
    for target in (rig.channel, rig.meter, *[rig.detector] * own):
        rig.graph.connect(rig.air, (target, 1))
    rig.graph.connect((rig.pu, 1), rig.meter)
    rig.graph.connect((rig.detector, 1), (rig.meter, 2))
    return rig


def run(graph, seconds=120):
    """Run to the end, and return the text of the warnings. The limit only stops a hang."""
    stop = threading.Event()
    timer = threading.Timer(seconds, stop.set)
    timer.start()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", lat.LatWarning)
            lat.run_flowgraph(graph, stop)
    finally:
        timer.cancel()
    assert not stop.is_set(), "the flowgraph did not end"
    return "\n".join(str(each.message) for each in caught if each.category is lat.LatWarning)


def tap(graph, port, floats=0):
    sink = blocks.vector_sink_f(floats) if floats else blocks.vector_sink_c()
    graph.connect(port, sink)
    return sink


def records_in(sink):
    return np.reshape(sink.data(), (-1, 16))
