"""The GRC parameters and ports of the blocks that need no radio."""

from gnuradio.lat import records
from gnuradio.lat.scenario import CONTENTIONS, FADINGS, UNNAMED_POLICY
from gnuradio.lat.support.registry import POLICIES, STATISTICS, TRAFFIC_LAWS
from grc_description import MORE, SHOWN, Block, Parameter, of_scenario, optional

_PACKETS = {"tab": "Packets", "group": "packets"}
_PACKETS["hide"] = "${ 'part' if mode in ('tagged', 'pdu') else 'all' }"
_LEAKAGE = {"tab": "Leakage", "group": "leakage", "hide": "${ 'part' if physical else 'all' }"}
_PU, _BAND, _NODES = {"tab": "PU"}, {"tab": "Channels"}, {"tab": "Nodes"}
_POLICIES = UNNAMED_POLICY, *POLICIES
_POLICY = f"{', '.join(POLICIES)}, or your own FILE.py:Class; the default is adaptive on real samples, and else exact"
P = Parameter

PARAMETERS = {
    "slot_samples": of_scenario("slot_samples", "Slot Samples", **SHOWN),
    "snr_db": of_scenario("snr_db", "PU SNR (dB)", **SHOWN),
    "tx_power_db": of_scenario("tx_power_db", "TX Power (dB)", **SHOWN),
    "rsi_db": of_scenario("rsi_db", "RSI (dB)", **SHOWN),
    "link_gain_db": of_scenario("link_gain_db", "Link Gain (dB)"),
    "arrival": of_scenario("arrival", "PU Arrival"),
    "departure": of_scenario("departure", "PU Departure"),
    "max_collision": of_scenario("max_collision", "Collision Limit", **SHOWN),
    "delay_slots": of_scenario("delay_slots", "Delay (Slots)", **SHOWN),
    "fading": of_scenario("fading", "Fading", dtype="string", options=FADINGS),
    "policy": of_scenario("policy", "Policy", dtype="string", default=UNNAMED_POLICY, options=_POLICIES, meaning=_POLICY, **SHOWN),
    "max_vacate_slots": of_scenario("max_vacate_slots", "Vacate Limit", dtype="raw", **MORE),
    "noise_db": of_scenario("noise_db", "Noise (dB)", **MORE),
    "noise_uncertainty_db": of_scenario("noise_uncertainty_db", "Noise Margin (dB)", **MORE),
    "tx_kurtosis": of_scenario("tx_kurtosis", "TX Kurtosis", **MORE),
    "min_snr_db": of_scenario("min_snr_db", "Weakest PU (dB)"),
    "min_pu_slots": of_scenario("min_pu_slots", "Shortest PU (Slots)", **MORE),
    "hangover_slots": of_scenario("hangover_slots", "Hangover (Slots)", **MORE),
    "channels": of_scenario("channels", "Channels", hide="${ 'part' if channels == 1 else 'none' }", **_BAND),
    "aclr_db": of_scenario("aclr_db", "ACLR (dB)", **_BAND),
    "min_dwell_slots": of_scenario("min_dwell_slots", "Least Dwell (Slots)", **_BAND),
    "avoid_channels": of_scenario("avoid_channels", "Avoid Channels", dtype="raw", listed=True, **_BAND),
    "nodes": of_scenario("nodes", "Nodes", hide="${ 'part' if nodes == 1 else 'none' }", **_NODES),
    "peer_snr_db": of_scenario("peer_snr_db", "Peer SNR (dB)", **_NODES),
    "peer_multipath": of_scenario("peer_multipath", "Peer Multipath", **_NODES),
    "peer_doppler_hz": of_scenario("peer_doppler_hz", "Peer Doppler (Hz)", **_NODES),
    "max_turn_slots": of_scenario("max_turn_slots", "Longest Turn (Slots)", dtype="raw", **_NODES),
    "contention": of_scenario("contention", "Contention", dtype="string", options=CONTENTIONS, **_NODES),
    "dcf_window": of_scenario("dcf_window", "DCF Window", **_NODES),
    "shield": of_scenario("shield", "Shield", dtype="bool", hide="${ 'none' if ':' in policy else 'part' }"),
    "no_shield": P("No Shield", "bool", False, "on a radio, let no adaptive veto another policy", hide="${ 'none' if no_shield else 'part' }"),
    "audit": P("Self-Audit", "bool", True, "estimate the collision ratio", **MORE),
    "statistic": of_scenario("statistic", "Statistic", dtype="string", options=STATISTICS, **MORE),
    "traffic": of_scenario("traffic", "PU Traffic", dtype="string", options=TRAFFIC_LAWS, **_PU),
    "snr_spread_db": of_scenario("snr_spread_db", "SNR Spread (dB)", **_PU),
    "pu_trace": of_scenario("pu_trace", "Traffic Log", dtype="file_open", default="", **_PU),
    "pu_channel": of_scenario("pu_channel", "Log Channel", dtype="string", default="", **_PU),
    "seed": P("Seed", "int", 0, "of the random processes", "seed >= 0"),
    "slots": P("Slots", "int", 0, "to run; 0 for no end", "slots >= 0"),
    "psk_order": P("PSK Order", "int", 4, "points of the PSK", options=("2", "4", "8", "16")),
    "pu_at_receiver_db": P("PU at SU2 (dB)", "real", "-inf", "the PU's SNR at SU2", **MORE),
    "pu_recording": P("PU Recording", "file_open", "", "an IQ file to be the PU", **MORE),
    "actual": P("Actual World", "raw", "{}", "what differs, such as {'snr_db': -8}", **MORE),
    "eps0": optional("eps0", "Threshold, Silent", "None to design it", "eps0 >= 0"),
    "eps1": optional("eps1", "Threshold, Talking", "None to design it", "eps1 >= 0"),
    "calibration": P("Calibration", "file_open", "", "a file from gr-lat calibrate"),
    "noise_dbfs": P("Noise Floor (dBFS)", "raw", None, "of the input: a number, 'auto' to find it, or None for the scenario's", "noise_dbfs in (None, 'auto') or -inf < noise_dbfs < inf", ("None", "'auto'"), hide="${ 'part' if noise_dbfs is None else 'none' }"),
    "check_floor": P("Check Floor", "bool", True, "follow a noise floor that falls, and be silent under one far too low", **MORE),
    "track_db": P("Track Floor (dB)", "real", 0, "how far a fixed policy follows a rise of the noise", "0 <= track_db <= 20", **MORE),
    "mode": P("Mode", "enum", "pause", "how data is taken", options=("pause", "drop", "tagged", "pdu"), **SHOWN),
    "when_empty": P("When Empty", "enum", "wait", "with no data", options=("wait", "silent")),
    "normalise": P("Normalise Data", "bool", False, "scale the data to a power of 1", hide="${ 'none' if normalise else 'part' }"),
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
    "line": P("Line", "string", "lat", "a name that the pair shares", "len(line) > 0", **SHOWN),
    "fields": P("Fields", "raw", "['energy', 'threshold']", ", ".join(records.FIELDS), f"0 < len(fields) and set(fields) <= set({list(records.FIELDS)})", **SHOWN),
    "unknown": P("Unknown As", "real", 0, "stands for NaN"),
    "sweep_slots": P("Sweep (Slots)", "int", 400, "that the timeline shows", "10 <= sweep_slots <= 10000", **SHOWN),
    "history_slots": P("History (Slots)", "int", 600000, "over which the collision ratio is drawn", "600 <= history_slots <= 10**9"),
    "gui_hint": P("GUI Hint", "gui_hint", "", "its place in the window", group="-"),
    "train_samples": P("Training Samples", "int", 16384, "without a calibration", "256 <= train_samples <= 131072"),
    "max_delay": P("Longest Delay", "int", 4096, "samples to search", "0 <= max_delay <= 32768"),
    "adapt": P("Adapt", "bool", True, "follow a drifting channel", **SHOWN),
    "samp_rate": P("Sample Rate", "real", "samp_rate", "samples per second", "samp_rate >= 1e3", **SHOWN),
    "file": P("File", "file_open", "", "empty for test packets", **SHOWN),
    "packets": P("Test Packets", "int", 1000, "without a file", "packets >= 1"),
    "payload_bytes": P("Payload Bytes", "int", 80, "in a packet", "1 <= payload_bytes <= 1024", **SHOWN),
    "trailers": P("Trailers", "int", 50, "empty packets at the end", "trailers >= 0"),
}  # fmt: skip


DESIGN = "policy shield max_collision snr_db arrival departure fading max_vacate_slots noise_db noise_uncertainty_db min_snr_db hangover_slots min_pu_slots channels aclr_db min_dwell_slots avoid_channels"  # fmt: skip
_NODE = f"slot_samples delay_slots {DESIGN} tx_power_db rsi_db tx_kurtosis statistic"
_SHARING = "nodes peer_snr_db max_turn_slots contention dcf_window"
_TRAFFIC = "traffic snr_spread_db pu_trace pu_channel samp_rate"
_LOG_RATE = {"samp_rate": {"dtype": "raw", "default": None, "check": "", "meaning": "samples per second, for a traffic log", "hide": "part", "shared": True, **_PU}}  # fmt: skip
QUEUE = "length_tag queue_packets gap_samples min_head_samples min_tail_samples"
_PATH = "physical power_db delay_samples paths distortion_db image_db drift"
_PORT_COUNT = {"shared": False, "tab": "", "meaning": "how many, each with a port", **SHOWN}
_TAG = {"length_tag": {"tab": "", "group": "", "hide": "part"}}

BLOCKS = {
    "pu_source": Block("PU Source", f"slot_samples channels arrival departure psk_order seed {_TRAFFIC} snr_db", "", "PU_signal:complex PU_state:float?", {"arrival": SHOWN, "departure": SHOWN, "snr_db": {"hide": "part", "meaning": "with a traffic log, the Channel Model's", **_PU}} | _LOG_RATE),
    "channel_model": Block("Channel Model", f"slot_samples channels aclr_db snr_db rsi_db fading link_gain_db tx_power_db noise_db pu_at_receiver_db calibration seed {_PATH}", "PU_signal:complex on_air:complex", "antenna:complex at_SU2:complex?", {"tx_power_db": _LEAKAGE | {"group": "", "meaning": "at which the leakage has its power"}}),
    "energy_detector": Block("Energy Detector", f"{_NODE} max_turn_slots noise_dbfs check_floor eps0 eps1 calibration no_shield track_db audit", "antenna:complex own_tx:complex?", "grants:float records:record? events:message"),
    "mac_controller": Block("MAC Controller", f"slot_samples channels tx_power_db mode when_empty normalise {QUEUE}", "grants:float data:data pdus:pdus", "to_send:complex refused:pdus"),
    "feedback_sink": Block("Feedback Sink", "line", "to_send:complex"),
    "feedback_source": Block("Feedback Source", "line slot_samples channels delay_slots", "", "on_air:complex"),
    "meter": Block("Meter", "slot_samples channels delay_slots tx_power_db link_gain_db", "PU_state:float on_air:complex records:record?", "records:record?", {"tx_power_db": {"hide": "part"}}),
    "loopback": Block("Loopback", f"{_NODE} {_SHARING} link_gain_db mode when_empty normalise slots seed pu_at_receiver_db pu_recording calibration actual track_db audit {_TRAFFIC} {QUEUE} {_PATH}", "data:data pdus:pdus", "antenna:complex? at_SU2:complex? records:record? refused:pdus events:message", _LOG_RATE),
    "slot_fields": Block("Slot Fields", "fields unknown", "records:record", "field:fields"),
    "slot_scope": Block("Slot Scope", "max_collision channels sweep_slots history_slots gui_hint", "records:record"),
    "si_canceller": Block("Self-Interference Canceller", "calibration adapt train_samples max_delay channels", "antenna:complex on_air:complex", "residual:complex own_tx:complex?", {"channels": {"shared": False, "tab": "", "meaning": "between how many the node hops"}}),
    "channel_splitter": Block("Channel Splitter", "channels", "at_SU2:complex", "channel:complex*", {"channels": _PORT_COUNT | {"default": 4, "check": "2 <= channels <= 64"}}),
    "packet_source": Block("Packet Source", "file packets payload_bytes trailers length_tag seed", "", "packets:byte", _TAG),
    "packet_sink": Block("Packet Sink", "file length_tag channels", "packets:byte*", "", _TAG | {"channels": _PORT_COUNT | {"hide": "part"}} | {"file": {"dtype": "file_save", "meaning": "empty to only count"}}),
}  # fmt: skip

_WORDS = {name: {"check": f"{name} in {PARAMETERS[name].options}"} for name in ("fading", "statistic", "traffic", "contention")}  # fmt: skip
_WORDS["policy"] = {"check": f"policy in {_POLICIES} or ':' in policy"}
SCENARIO = Block(
    "Scenario",
    f"{_NODE} {_SHARING} peer_multipath peer_doppler_hz link_gain_db {_TRAFFIC}",
    changes=_LOG_RATE | _WORDS,
)
ABOUT_SCENARIO = """The values that several blocks must agree on, in one place.

Enter this block's ID as the Scenario of the other LAT blocks. Each then takes the values that it
uses from here, except those in its Overrides.

A slider in a field reaches every running block that names this one. A value that is not allowed
gives a warning, and the old one stays."""

GROUPS = {
    "Node": "scenario energy_detector mac_controller si_canceller",
    "Simulation": "loopback pu_source channel_model feedback_sink feedback_source",
    "Measurement": "meter slot_fields slot_scope",
    "Packets": "packet_source packet_sink channel_splitter",
    "Radio": "transceiver soapy_source soapy_sink air_source air_sink gap_filler burst_timer",
}
