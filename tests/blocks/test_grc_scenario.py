"""The Scenario block, in GRC's own model of a flowgraph and in the code that it generates."""

import dataclasses
import inspect
import runpy

import pmt
import pytest
import yaml
from conftest import ROOT, wait_for
from gnuradio import gr, lat
from gnuradio.grc.core.Config import Config
from gnuradio.grc.core.platform import Platform


@pytest.fixture(scope="module")
def platform():
    later = "install_prefix" in inspect.signature(Config).parameters
    prefix = {"install_prefix": gr.prefix()} if later else {}
    platform = Platform(version=gr.version(), prefs=gr.prefs(), **prefix)
    platform.build_library()
    return platform


def opened(platform, variables=None, **parameters):
    """The separate blocks, with more variables and with some blocks' parameters changed."""
    data = yaml.safe_load(
        (ROOT / "apps/separate_blocks.grc").read_text().replace("policy: adaptive, ", "")
    )
    for block in data["blocks"]:
        block["parameters"] |= parameters.get(block["name"], {})
    for name, value in (variables or {}).items():
        block = {"name": name, "id": "variable", "parameters": {"value": str(value)}}
        data["blocks"].append(block | {"states": data["options"]["states"]})
    graph = platform.make_flow_graph()
    graph.import_data(data)
    graph.rewrite()
    graph.validate()
    return graph


def built(platform, graph, folder):
    assert graph.get_error_messages() == []
    platform.Generator(graph, str(folder)).write()
    return runpy.run_path(str(folder / "separate_blocks.py"))["separate_blocks"]()


def test_it_offers_every_parameter_with_its_default(platform):
    on_canvas = opened(platform).evaluate("scenario")
    # A node's id is its block's own, and the powers in dBm come from a scenario file.
    names = {each.name for each in dataclasses.fields(lat.Scenario)} - {"node_id", "noise_dbm"}
    values = {name: getattr(on_canvas, name) for name in names}
    assert lat.Scenario(**values) == lat.Scenario() and str(on_canvas) == "scenario"


def test_a_blocks_own_values_are_hidden_and_not_passed(platform, tmp_path):
    stale = {"slot_samples": "a_deleted_variable", "snr_db": "500", "rsi_db": "3"}
    graph = opened(platform, scenario={"rsi_db": "-20"}, detector=stale)
    shown = {key for key, each in graph.get_block("detector").params.items() if each.hide != "all"}
    assert {"scenario", "overrides", "noise_dbfs"} < shown and not shown & set(stale)
    assert built(platform, graph, tmp_path).detector.scenario == lat.Scenario(rsi_db=-20)


def test_a_block_that_names_none_keeps_its_own(platform, tmp_path):
    own = {"scenario": "", "snr_db": "snr_db", "overrides": "{'snr_db': 9}"}
    graph = opened(platform, {"snr_db": 2}, scenario={"snr_db": "snr_db - 1"}, channel=own)
    assert graph.get_block("channel").params["overrides"].hide == "all"
    top = built(platform, graph, tmp_path)
    assert top.channel.scenario.snr_db == 2
    top.set_snr_db(4)
    wait_for(lambda: (top.channel.scenario.snr_db, top.detector.scenario.snr_db) == (4, 3))


def test_sliders_reach_the_blocks_and_overrides_stay_on_top(platform, tmp_path):
    graph = opened(
        platform,
        {"snr_db": -5, "rsi_db": -10, "truth": -8},
        scenario={"snr_db": "snr_db", "rsi_db": "rsi_db"},
        channel={"overrides": "{'snr_db': truth}"},
    )
    top = built(platform, graph, tmp_path)
    top.set_snr_db(0)
    top.set_rsi_db(-3)
    wait_for(lambda: top.detector.scenario == lat.Scenario(snr_db=0, rsi_db=-3))
    wait_for(lambda: top.channel.scenario == lat.Scenario(snr_db=-8, rsi_db=-3))
    top.set_truth(-9)
    wait_for(lambda: top.channel.scenario.snr_db == -9)
    assert top.detector.scenario.snr_db == 0


@pytest.mark.parametrize("owner", ["scenario", "detector"])
def test_channels_to_avoid_may_be_typed_without_brackets(platform, tmp_path, owner):
    fields = {"scenario": {"channels": "4"}, "detector": {"scenario": "", "channels": "4"}}
    typed = {owner: fields[owner] | {"avoid_channels": "0, noisy"}}
    top = built(platform, opened(platform, {"noisy": 3}, **typed), tmp_path)
    assert top.detector.scenario.avoided == [0, 3]
    top.set_noisy(2)
    wait_for(lambda: top.detector.scenario.avoided == [0, 2])


@pytest.mark.parametrize(
    ("slider", "value", "words"),
    [
        ("burst", 0.5, "keeps departure = 0.01: departure = 2"),
        ("burst", 0, "keeps departure = 0.01: division by zero"),
        ("slot_samples", 100, "keeps slot_samples = 300: it cannot change"),
    ],
)
def test_a_bad_slider_warns_and_the_others_still_work(platform, tmp_path, slider, value, words):
    fields = {"departure": "1 / burst", "snr_db": "snr"}
    top = built(platform, opened(platform, {"burst": 100, "snr": 0}, scenario=fields), tmp_path)
    with pytest.warns(lat.LatWarning, match=words):
        getattr(top, f"set_{slider}")(value)
    top.set_snr(3)
    wait_for(lambda: top.detector.scenario == lat.Scenario(departure=0.01, snr_db=3))


@pytest.mark.parametrize(
    ("block", "parameters", "words"),
    [
        ("scenario", {"policy": "exakt"}, "policy in"),
        ("detector", {"overrides": "{'slot_samples': 100}"}, "set(overrides)"),
        ("detector", {"scenario": "slot_samples"}, "hasattr(scenario"),
        ("detector", {"noise_dbfs": "'find'"}, "noise_dbfs"),
    ],
)
def test_the_editor_shows_a_mistake_on_its_block(platform, caplog, block, parameters, words):
    graph = opened(platform, **{block: parameters})
    assert words in "".join(graph.get_block(block).get_error_messages())
    assert not any(record.exc_info for record in caplog.records)


def test_the_ports_of_the_block_files_are_the_blocks_own(platform, tmp_path):
    graph = opened(platform)
    top = built(platform, graph, tmp_path)
    for name in ("pu", "channel", "detector", "mac", "meter", "air"):
        drawn, real = graph.get_block(name), getattr(top, name)
        for ports, names in (
            (drawn.active_sinks, real.message_ports_in()),
            (drawn.active_sources, real.message_ports_out()),
        ):
            offered = {port.key for port in ports if port.domain == "message"}
            assert offered == set(map(str, pmt.to_python(names))) - {"system"}, name
