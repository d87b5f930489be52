"""The GRC parameters and ports of the blocks that work with a radio."""

from grc_blocks import DESIGN, QUEUE
from grc_description import MORE, SHOWN, Block, optional
from grc_description import Parameter as P

PARAMETERS = {
    "transmit": P("Transmit", "bool", False, "radiate", **SHOWN),
    "mute": P("Mute", "bool", False, "keep silent for now"),
    "tx_level_db": optional("tx_level_db", "TX Level (dBFS)", "None for the calibrated one", "tx_level_db <= 0"),
    "snr_margin_db": optional("snr_margin_db", "SNR Margin (dB)", "None for up to 3", "snr_margin_db >= 0", **MORE),
    "extra_lead_seconds": P("Extra Lead (s)", "real", 0.01, "on top of the calibrated lead, for the rest of the flowgraph", "0 <= extra_lead_seconds <= 10", **MORE),
    "device": P("Device", "string", "driver=lime", "SoapySDR's arguments", "'driver=' in device", **SHOWN),
    "freq": P("Frequency", "real", 433.92e6, "in Hz", "freq > 0", **SHOWN),
    "gain_db": P("Gain (dB)", "raw", None, "None leaves the driver's", **SHOWN),
    "profile": P("Device Profile", "raw", None, "None to detect it; or 'b2xx', 'n2xx', 'lime', 'bladerf', 'air' or 'unknown'", **MORE),
    "ppm": P("Reference Error (ppm)", "real", 0, "how fast the radio's reference runs; corrects the frequency", "abs(ppm) <= 1000", **MORE),
    "clock_source": P("Clock Source", "string", "", "such as external; empty leaves the driver's", **MORE),
    "address": P("Address", "string", "5550", "the air's: a port on 127.0.0.1, tcp://HOST:PORT or ipc://PATH", "len(address) > 0", **SHOWN),
    "node_id": P("Node ID", "int", 0, "which of the air's radios this is", "0 <= node_id < 64", **SHOWN),
    "key": P("Key File", "file_open", "", "the link's secret; empty for the user's own", tab="Nodes"),
    "no_encryption": P("No Encryption", "bool", False, "for bands that forbid it; frames are still authenticated", tab="Nodes"),
    "peer": P("Peer", "raw", None, "the node at the other end of the link; None for the other of two", "peer is None or 0 <= peer < 64", tab="Nodes"),
    "antenna": P("Antenna", "string", "", "empty leaves the driver's"),
    "channel": P("Channel", "int", 0, "of the device", "channel >= 0"),
}  # fmt: skip

_RADIO = "device samp_rate freq gain_db antenna channel profile ppm clock_source"
_AIR_GAIN = {"meaning": "from 0 to 60; None for 0"}

BLOCKS = {
    "transceiver": Block(
        "Transceiver",
        f"calibration samp_rate transmit slot_samples delay_slots {DESIGN} nodes node_id max_turn_slots mode peer key no_encryption no_shield mute tx_level_db snr_margin_db track_db extra_lead_seconds profile {QUEUE}",
        "rx:complex data:data async_msgs:message pdus:pdus",
        "bursts:complex slots:record? rx:complex? tx:complex? command:message refused:pdus received:link",
        {
            "calibration": {"check": "len(calibration) > 0", **SHOWN},
            "delay_slots": {"dtype": "raw", "default": None, "check": "delay_slots is None or delay_slots >= 2", "meaning": "None for what the calibration recommends"},
            "slot_samples": {"default": 1000},
            "track_db": {"default": 3},
            "shield": {"hide": "all", "meaning": "on a radio it is on, unless No Shield is set"},
            "mode": {"options": ("pause", "drop", "tagged", "pdu", "link")},
            "node_id": {"meaning": "which of the nodes this is, from 0", "hide": "part", "tab": "Nodes"},
        },
    ),
    "gap_filler": Block("Gap Filler", "samp_rate", "rx:complex", "rx:complex command:message"),
    "burst_timer": Block("Burst Timer", "samp_rate transmit slot_samples channels delay_slots profile", "tx:complex rx:complex", "bursts:complex sent:complex?", {"delay_slots": {"default": 12, "check": "delay_slots >= 2"}, "slot_samples": {"default": 1000}}),
    "air_source": Block("Air Source", "address node_id gain_db freq ppm", "", "rx:complex", {"gain_db": _AIR_GAIN, "freq": {"meaning": "in Hz; it turns the clock's error into a carrier offset", **MORE}}),
    "air_sink": Block("Air Sink", "address node_id gain_db", "bursts:complex", "async_msgs:message", {"gain_db": _AIR_GAIN}),
    "soapy_source": Block("Timed Soapy Source", _RADIO, "", "rx:complex"),
    "soapy_sink": Block("Timed Soapy Sink", _RADIO, "bursts:complex", "async_msgs:message", {"gain_db": {"meaning": "None for the lowest"}}),
}  # fmt: skip
