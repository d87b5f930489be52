"""Write grc/*.block.yml from the blocks' docstrings and the scenario's own ranges.

Run ``./run python tools/make_grc.py`` after changing either; a test checks that it was.
"""

import dataclasses
import inspect
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from gnuradio import lat
from gnuradio.lat import records
from gnuradio.lat.scenario import FADINGS, POLICIES, Scenario

FOLDER = Path(__file__).resolve().parent.parent / "grc"


@dataclass(frozen=True)
class Parameter:
    """``group`` is the argument that it is a field of, if it is not an argument itself."""

    label: str
    dtype: str
    default: Any
    meaning: str
    check: str = ""
    options: tuple[str, ...] = ()
    tab: str = ""
    hide: str = "part"
    group: str = ""


def _of_scenario(name: str, label: str, **more: Any) -> Parameter:
    known = next(each for each in dataclasses.fields(Scenario) if each.name == name)
    ends = getattr(known.metadata["check"], "keywords", {})
    shape = {"dtype": "int" if known.type is int else "real", "default": known.default}
    if "high" in ends:
        low = "" if ends["low"] == -math.inf else f"{ends['low']:.10g} <= "
        shape["check"] = f"{low}{name} <= {ends['high']:.10g}"
    return Parameter(label=label, meaning=known.metadata["meaning"], **shape | more)


def _optional(name: str, label: str, meaning: str, check: str, **more: Any) -> Parameter:
    return Parameter(label, "raw", None, meaning, f"{name} is None or {check}", **more)


_PACKETS = {"tab": "Packets", "group": "packets"}
_PACKETS["hide"] = "${ 'part' if mode in ('tagged', 'pdu') else 'all' }"
_LEAKAGE = {"tab": "Leakage", "group": "leakage", "hide": "${ 'part' if physical else 'all' }"}
_SHOWN, _MORE = {"hide": "none"}, {"tab": "More"}
P = Parameter

PARAMETERS = {
    "slot_samples": _of_scenario("slot_samples", "Slot Samples", **_SHOWN),
    "snr_db": _of_scenario("snr_db", "PU SNR (dB)", **_SHOWN),
    "tx_power_db": _of_scenario("tx_power_db", "TX Power (dB)", **_SHOWN),
    "rsi_db": _of_scenario("rsi_db", "RSI (dB)", **_SHOWN),
    "link_gain_db": _of_scenario("link_gain_db", "Link Gain (dB)"),
    "arrival": _of_scenario("arrival", "PU Arrival"),
    "departure": _of_scenario("departure", "PU Departure"),
    "max_collision": _of_scenario("max_collision", "Collision Limit", **_SHOWN),
    "delay_slots": _of_scenario("delay_slots", "Delay (Slots)", **_SHOWN),
    "fading": _of_scenario("fading", "Fading", dtype="string", options=FADINGS),
    "policy": _of_scenario("policy", "Policy", dtype="string", options=POLICIES, **_SHOWN),
    "max_vacate_slots": _of_scenario("max_vacate_slots", "Vacate Limit", dtype="raw", **_MORE),
    "noise_db": _of_scenario("noise_db", "Noise (dB)", **_MORE),
    "noise_uncertainty_db": _of_scenario("noise_uncertainty_db", "Noise Margin (dB)", **_MORE),
    "tx_kurtosis": _of_scenario("tx_kurtosis", "TX Kurtosis", **_MORE),
    "seed": P("Seed", "int", 0, "of the random processes", "seed >= 0"),
    "slots": P("Slots", "int", 0, "to run; 0 for no end", "slots >= 0"),
    "psk_order": P("PSK Order", "int", 4, "points of the PSK", options=("2", "4", "8", "16")),
    "pu_at_receiver_db": P("PU at SU2 (dB)", "real", "-inf", "the PU's SNR at SU2", **_MORE),
    "pu_recording": P("PU Recording", "file_open", "", "an IQ file to be the PU", **_MORE),
    "actual": P("Actual World", "raw", "{}", "what differs, such as {'snr_db': -8}", **_MORE),
    "eps0": _optional("eps0", "Threshold, Silent", "None to design it", "eps0 >= 0"),
    "eps1": _optional("eps1", "Threshold, Talking", "None to design it", "eps1 >= 0"),
    "calibration": P("Calibration", "file_open", "", "a file from gr-lat calibrate"),
    "track_db": P("Track Floor (dB)", "real", 0, "follow the noise this far", "0 <= track_db <= 20", **_MORE),
    "mode": P("Mode", "enum", "pause", "how data is taken", options=("pause", "drop", "tagged", "pdu"), **_SHOWN),
    "when_empty": P("When Empty", "enum", "wait", "with no data", options=("wait", "silent")),
    "length_tag": P("Length Tag", "string", "packet_len", "marks each packet", **_PACKETS),
    "queue_packets": P("Queue (Packets)", "int", 64, "that may wait", "queue_packets >= 1", **_PACKETS),
    "gap_samples": P("Gap", "int", 0, "of silence after a packet", "gap_samples >= 0", **_PACKETS),
    "min_head_samples": P("Whole Head", "int", 0, "never cut within so many", "min_head_samples >= 0", **_PACKETS),
    "min_tail_samples": P("Whole Tail", "int", 0, "never cut off fewer", "min_tail_samples >= 0", **_PACKETS),
    "physical": P("Physical Leakage", "bool", False, "add the path below", tab="Leakage", group="-"),
    "power_db": P("Leakage (dB)", "real", 45, "over the noise", "-30 <= power_db <= 90", **_LEAKAGE),
    "delay_samples": P("Delay (Samples)", "int", 20, "of the first path", "0 <= delay_samples <= 10000", **_LEAKAGE),
    "paths": P("Paths", "int", 4, "each 6 dB under the last", "1 <= paths <= 32", **_LEAKAGE),
    "distortion_db": P("Distortion (dB)", "real", -30, "of the amplifier", "distortion_db <= -10", **_LEAKAGE),
    "image_db": P("IQ Image (dB)", "real", -35, "of the mixer", "image_db <= -10", **_LEAKAGE),
    "drift": P("Drift", "real", 0.01, "radians in a million samples", "0 <= drift <= 100", **_LEAKAGE),
    "line": P("Line", "string", "lat", "a name that the pair shares", "len(line) > 0", **_SHOWN),
    "fields": P("Fields", "raw", "['energy', 'threshold']", ", ".join(records.FIELDS), f"0 < len(fields) and set(fields) <= set({list(records.FIELDS)})", **_SHOWN),
    "unknown": P("Unknown As", "real", 0, "stands for NaN"),
    "train_samples": P("Training Samples", "int", 16384, "without a calibration", "256 <= train_samples <= 131072"),
    "max_delay": P("Longest Delay", "int", 4096, "samples to search", "0 <= max_delay <= 32768"),
    "adapt": P("Adapt", "bool", True, "follow a drifting channel", **_SHOWN),
    "samp_rate": P("Sample Rate", "real", "samp_rate", "samples per second", "samp_rate >= 1e3", **_SHOWN),
    "transmit": P("Transmit", "bool", False, "radiate", **_SHOWN),
    "mute": P("Mute", "bool", False, "keep silent for now"),
    "tx_level_db": _optional("tx_level_db", "TX Level (dBFS)", "None for the calibrated one", "tx_level_db <= 0"),
    "snr_margin_db": _optional("snr_margin_db", "SNR Margin (dB)", "None for up to 3", "snr_margin_db >= 0", **_MORE),
    "device": P("Device", "string", "driver=lime", "SoapySDR's arguments", "'driver=' in device", **_SHOWN),
    "freq": P("Frequency", "real", 433.92e6, "in Hz", "freq > 0", **_SHOWN),
    "gain_db": P("Gain (dB)", "raw", None, "None leaves the driver's", **_SHOWN),
    "antenna": P("Antenna", "string", "", "empty leaves the driver's"),
    "channel": P("Channel", "int", 0, "of the device", "channel >= 0"),
    "file": P("File", "file_open", "", "empty for test packets", **_SHOWN),
    "packets": P("Test Packets", "int", 1000, "without a file", "packets >= 1"),
    "payload_bytes": P("Payload Bytes", "int", 80, "in a packet", "1 <= payload_bytes <= 1024", **_SHOWN),
    "trailers": P("Trailers", "int", 50, "empty packets at the end", "trailers >= 0"),
}  # fmt: skip


@dataclass(frozen=True)
class Block:
    """Ports are "name:type", with ? for optional; ``changes`` adjusts some of the parameters."""

    label: str
    parameters: str
    inputs: str = ""
    outputs: str = ""
    changes: dict[str, dict[str, Any]] = field(default_factory=dict)


_DESIGN = "policy max_collision snr_db arrival departure fading max_vacate_slots noise_db noise_uncertainty_db"  # fmt: skip
_NODE = f"slot_samples delay_slots {_DESIGN} tx_power_db rsi_db tx_kurtosis"
_QUEUE = "length_tag queue_packets gap_samples min_head_samples min_tail_samples"
_PATH = "physical power_db delay_samples paths distortion_db image_db drift"
_RADIO = "device samp_rate freq gain_db antenna channel"
_TAG = {"length_tag": {"tab": "", "group": "", "hide": "part"}}

BLOCKS = {
    "pu_source": Block("PU Source", "slot_samples arrival departure psk_order seed", "", "out:complex state:float?", {"arrival": _SHOWN, "departure": _SHOWN}),
    "channel_model": Block("Channel Model", f"slot_samples snr_db rsi_db fading link_gain_db tx_power_db noise_db pu_at_receiver_db seed {_PATH}", "pu:complex tx:complex", "rx:complex su2:complex?", {"tx_power_db": _LEAKAGE | {"group": "", "meaning": "at which the leakage has its power"}}),
    "energy_detector": Block("Energy Detector", f"{_NODE} eps0 eps1 calibration track_db", "rx:complex own:complex?", "grant:float slots:record?"),
    "mac_controller": Block("MAC Controller", f"slot_samples tx_power_db mode when_empty {_QUEUE}", "grant:float data:data pdus:pdus", "tx:complex refused:pdus"),
    "feedback_sink": Block("Feedback Sink", "line", "tx:complex"),
    "feedback_source": Block("Feedback Source", "line slot_samples delay_slots", "", "tx:complex"),
    "meter": Block("Meter", "slot_samples delay_slots tx_power_db link_gain_db", "state:float tx:complex slots:record?", "slots:record?", {"tx_power_db": {"hide": "part"}}),
    "loopback": Block("Loopback", f"{_NODE} link_gain_db mode when_empty slots seed pu_at_receiver_db pu_recording actual track_db {_QUEUE} {_PATH}", "data:data pdus:pdus", "rx:complex su2:complex slots:record refused:pdus"),
    "slot_fields": Block("Slot Fields", "fields unknown", "slots:record", "out:fields"),
    "si_canceller": Block("Self-Interference Canceller", "calibration adapt train_samples max_delay", "rx:complex tx:complex", "rx:complex own:complex?"),
    "transceiver": Block(
        "Transceiver",
        f"calibration samp_rate transmit slot_samples delay_slots {_DESIGN} mode mute tx_level_db snr_margin_db track_db {_QUEUE}",
        "rx:complex data:data async_msgs:message pdus:pdus",
        "bursts:complex slots:record? rx:complex? tx:complex? command:message refused:pdus",
        {
            "calibration": {"check": "len(calibration) > 0", **_SHOWN},
            "delay_slots": {"dtype": "raw", "default": None, "check": "delay_slots is None or delay_slots >= 2", "meaning": "None for what the calibration recommends"},
            "slot_samples": {"default": 1000},
            "track_db": {"default": 3},
        },
    ),
    "gap_filler": Block("Gap Filler", "samp_rate", "rx:complex", "rx:complex command:message"),
    "burst_timer": Block("Burst Timer", "samp_rate transmit slot_samples delay_slots", "tx:complex rx:complex", "bursts:complex", {"delay_slots": {"default": 12, "check": "delay_slots >= 2"}, "slot_samples": {"default": 1000}}),
    "soapy_source": Block("Timed Soapy Source", _RADIO, "", "rx:complex"),
    "soapy_sink": Block("Timed Soapy Sink", _RADIO, "bursts:complex", "async_msgs:message"),
    "packet_source": Block("Packet Source", "file packets payload_bytes trailers length_tag seed", "", "out:byte", _TAG),
    "packet_sink": Block("Packet Sink", "file length_tag", "in:byte", "", _TAG | {"file": {"dtype": "file_save", "meaning": "empty to only count"}}),
}  # fmt: skip

_PORTS: dict[str, dict[str, Any]] = {
    "record": {"domain": "stream", "dtype": "float", "vlen": records.WIDTH},
    "fields": {"domain": "stream", "dtype": "float", "multiplicity": "${ len(fields) }"},
    "data": {"domain": "stream", "dtype": "complex", "hide": "${ mode == 'pdu' }"},
    "message": {"domain": "message", "optional": True},
    "pdus": {"domain": "message", "optional": True, "hide": "${ mode != 'pdu' }"},
}


def _ports(text: str) -> list[dict[str, Any]]:
    ports = []
    for name, kind in (word.split(":") for word in text.split()):
        port = _PORTS.get(kind.rstrip("?"), {"domain": "stream", "dtype": kind.rstrip("?")})
        naming = "id" if port["domain"] == "message" else "label"
        ports.append({naming: name} | port | ({"optional": True} if kind.endswith("?") else {}))
    return ports


def _entry(name: str, parameter: Parameter) -> dict[str, Any]:
    entry = {"id": name, "label": parameter.label, "dtype": parameter.dtype}
    entry |= {"default": str(parameter.default), "hide": parameter.hide}
    options = ("False", "True") if parameter.dtype == "bool" else parameter.options
    more: dict[str, Any] = {"options": list(options), "category": parameter.tab}
    return entry | {key: value for key, value in more.items() if value}


def _make(name: str, parameters: dict[str, Parameter]) -> str:
    def arguments(group: str) -> list[str]:
        chosen = {key: each for key, each in parameters.items() if each.group == group}
        return [
            f"{k}='${{{k}}}'" if p.dtype == "enum" else f"{k}=${{{k}}}" for k, p in chosen.items()
        ]

    lines = arguments("")
    if queue := arguments("packets"):
        lines.append(f"packets=lat.Packets({', '.join(queue)})")
    if path := arguments("leakage"):
        lines.append(f"leakage=lat.Leakage({', '.join(path)}) if ${{physical}} else None")
    return f"lat.{name}(\n" + "".join(f"    {line},\n" for line in lines) + ")"


def describe(name: str) -> str:
    """The text of one block's file."""
    block, implementation = BLOCKS[name], getattr(lat, name)
    parameters = {
        key: dataclasses.replace(PARAMETERS[key], **block.changes.get(key, {}))
        for key in block.parameters.split()
    }
    live = [key for key in parameters if key in implementation._LIVE]
    listed = [f"{p.label} ({k}){'*' * (k in live)}: {p.meaning}" for k, p in parameters.items()]
    note = ["* can change while running, from the next slot boundary on."] * bool(live)
    content = {
        "id": f"lat_{name}",
        "label": f"LAT {block.label}",
        "category": "[LAT]",
        "flags": ["python", *["throttle"] * name.startswith("soapy")],
        "parameters": [_entry(key, parameter) for key, parameter in parameters.items()],
        "inputs": _ports(block.inputs),
        "outputs": _ports(block.outputs),
        "asserts": [f"${{ {each.check} }}" for each in parameters.values() if each.check],
        "templates": {
            "imports": "from math import inf\nfrom gnuradio import lat",
            "make": _make(name, parameters),
            "callbacks": [f"set_{key}(${{{key}}})" for key in live],
        },
        "documentation": "\n".join([inspect.getdoc(implementation) or "", "", *listed, *note]),
        "file_format": 1,
    }
    shown = {key: value for key, value in content.items() if value}
    return "# Written by tools/make_grc.py.\n" + yaml.dump(
        shown, Dumper=_Dumper, sort_keys=False, width=200, allow_unicode=True
    )


class _Dumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> Any:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


if __name__ == "__main__":
    for block_name in BLOCKS:
        (FOLDER / f"lat_{block_name}.block.yml").write_text(describe(block_name), encoding="utf-8")
