"""What the Slot Scope picks from the records, and that it draws whatever they hold."""

import subprocess
import sys

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat import records
from gnuradio.lat.blocks._requests import _differences, _in_words
from gnuradio.lat.blocks._scope_traces import Traces, energies_db, span_db


def numbered(count):
    slots = records.blank(count)
    slots[:, records.ENERGY] = np.arange(count)
    return slots


@pytest.mark.parametrize("pieces", [1, 7, 900])
@pytest.mark.parametrize("trigger", [records.PU_AT_END, records.BUSY])
def test_it_triggers_on_the_last_arrival_that_fits(pieces, trigger):
    slots, traces = numbered(9000), Traces(100, 6000)
    slots[:, trigger] = 0
    for arrival in (8400, 8700, 8990):
        slots[arrival : arrival + 5, trigger] = 1
    for piece in np.array_split(slots, pieces):
        traces.add(piece)
    first, sweep = traces.sweep()
    assert first == 8680 and sweep[:, records.ENERGY].tolist() == list(range(8680, 8780))
    assert traces.history()[:, records.ENERGY].tolist() == list(range(3000, 9000, 10))
    assert traces.latest()[records.ENERGY] == 8999


def test_it_runs_free_without_an_arrival():
    traces = Traces(100, 600)
    traces.add(numbered(1234))
    assert traces.sweep()[0] == 1134


def test_each_floor_has_its_own_scale_however_far_apart():
    slots = records.blank(4)
    slots[:, records.SENT_FRACTION] = 0, 0.8, 1, 1
    slots[:, records.ENERGY] = 1, 2, 1e6, 2e6
    slots[:, records.THRESHOLD] = 1.5, np.inf, 1e12, 1e12
    for talking, floor in ((False, 0), (True, 60)):
        low, high = span_db(*energies_db(slots, talking))
        assert floor - 1 < low < floor and floor + 3 < high < floor + 10


def test_a_change_is_put_in_words_even_before_it_is_checked():
    old = {"rsi_db": -10.0, "avoid_channels": (1, 2), "actual": {"snr_db": -5}}
    new = {"rsi_db": -10, "avoid_channels": np.arange(2), "actual": {"snr_db": -8.5}}
    assert _differences(old, new) == "avoid_channels [0 1], true snr_db -8.5"
    assert _in_words({"actual": 5}) == {}


def test_a_widget_without_an_application_is_refused():
    with pytest.raises(lat.RunError, match="QApplication"):
        lat.slot_scope().widget()


DRAW = """
import numpy as np
from gnuradio import blocks, gr, lat
from PyQt5 import Qt
app, pictures = Qt.QApplication(["", "-platform", "offscreen"]), set()
for value in (np.nan, 0, 0.5, 1, -1, np.inf, 1e38):
    graph, scope = gr.top_block(), lat.slot_scope(sweep_slots=10, history_slots=600)
    graph.connect(blocks.vector_source_f([value] * 16 * 50, vlen=16), scope)
    lat.run_flowgraph(graph)
    image = scope.widget().grab().toImage()
    pictures.add(image.bits().asstring(image.byteCount()))
print(len(pictures))
"""


def test_it_draws_any_record():
    """An exception while Qt paints would abort the program."""
    done = subprocess.run([sys.executable, "-c", DRAW], capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    assert int(done.stdout) >= 6


DOUBT = """
import sys
from gnuradio import blocks, gr, lat
from PyQt5 import Qt
app = Qt.QApplication(["", "-platform", "offscreen"])
graph, scope = gr.top_block(), lat.slot_scope()
loop = lat.loopback(policy="adaptive", slots=30_000, actual={"noise_db": float(sys.argv[1])})
graph.connect(blocks.vector_source_c([1, 1j], True), loop)
graph.connect((loop, 2), scope)
lat.run_flowgraph(graph)
scope.widget().resize(scope.widget().minimumSizeHint())
scope.widget().grab().save("scope.png")
print(scope.widget().toolTip())
"""


@pytest.mark.parametrize(("noise_db", "said"), [(0, ""), (10, "the input has been 10.0 dB over")])
def test_it_shows_the_doubts_of_the_node(tmp_path, noise_db, said):
    words = [sys.executable, "-c", DOUBT, str(noise_db)]
    done = subprocess.run(words, capture_output=True, text=True, cwd=tmp_path, check=True)
    assert done.stdout.strip()[:31] == said
