"""Set up gr-uhd's source and sink."""

import contextlib
import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

from ..errors import InputError, RunError
from ..node.profiles import DeviceProfile, as_profile, recognise
from ..node.timing import start_time
from .device_names import device_keys
from .tuning import Tuning, check_in_range, check_offered, gain_to_set, is_tuned, wait_for_lock

_START_SECONDS = 0.3  # for the flowgraph to start


class Usrp(NamedTuple):
    """gr-uhd's blocks, the radio's profile, and what the driver said of it."""

    source: Any
    sink: Any
    profile: DeviceProfile
    answers: dict[str, Any]


def _uhd() -> Any:
    return importlib.import_module("gnuradio.uhd")


def _usrp_info(block: Any) -> dict[str, str]:
    try:
        return dict(block.get_usrp_info(0))
    except (RuntimeError, LookupError, TypeError):  # the device does not tell
        return {}


def _set_up_usrp(block: Any, tuning: Tuning, side: str) -> dict[str, Any]:
    """Set one side; returns what it took."""
    uhd, (gain, antenna, _) = _uhd(), tuning.side(side)

    def ends(ask: Callable[[int], Any]) -> list[tuple[float, float]]:
        try:
            return [(ask(0).start(), ask(0).stop())]
        except (RuntimeError, ValueError, TypeError):  # the device does not tell
            return []

    block.set_samp_rate(tuning.samp_rate)
    freq = check_in_range("freq", tuning.synthesizer_freq, ends(block.get_freq_range))
    # The DSP oscillator would take up the synthesizer's error, and restart with each burst.
    manual = uhd.tune_request.POLICY_MANUAL
    request = {"rf_freq": freq, "rf_freq_policy": manual, "dsp_freq": 0, "dsp_freq_policy": manual}
    block.set_center_freq(uhd.tune_request(freq, **request), 0)
    if not is_tuned(block.get_center_freq(0), freq, tuning.samp_rate):
        block.set_center_freq(freq, 0)
    if antenna:
        check_offered(f"{side}_antenna", antenna, block.get_antennas(0))
        block.set_antenna(antenna, 0)
    span = ends(block.get_gain_range)
    if (gain := gain_to_set(side, gain, span)) is not None:
        block.set_gain(gain, 0)
    return {
        "reported_rate": block.get_samp_rate(),
        "freq": block.get_center_freq(0),
        "gain_db": block.get_gain(0),
        "gain_range": span,
        "antenna": block.get_antenna(0),
    }


def _set_reference(source: Any, name: str) -> None:
    check_offered("clock_source", name, source.get_clock_sources(0))
    source.set_clock_source(name, 0)
    if name != "internal" and "ref_locked" in source.get_mboard_sensor_names(0):
        wait_for_lock(lambda: source.get_mboard_sensor("ref_locked", 0).to_bool(), name)


def _hold_corrections(source: Any, profile: DeviceProfile) -> None:
    """A correction that adapts has a long memory of the echo, which no canceller fits.

    An N2xx or an X3xx has no automatic gain or IQ balance, and would complain of them.
    """
    switches = [source.set_auto_dc_offset]
    switches += [source.set_rx_agc, source.set_auto_iq_balance] * (profile.name != "n2xx")
    for switch in switches:
        with contextlib.suppress(RuntimeError):  # the radio has no such thing
            switch(False, 0)


def open_usrp(tuning: Tuning, transmit: bool) -> Usrp:
    """Open and tune it. Without ``transmit``, its transmitter is not touched."""
    if transmit and tuning.rx_antenna == "TX/RX" and tuning.rx_channel == tuning.tx_channel:
        raise InputError("on the antenna TX/RX a USRP channel is half-duplex; receive on RX2")
    uhd, kind = _uhd(), device_keys(tuning.device).get("type", "uhd")

    def streams(channel: int) -> Any:
        return uhd.stream_args(cpu_format="fc32", channels=[channel])

    try:
        source, sink = uhd.usrp_source(tuning.device, streams(tuning.rx_channel)), None
        if tuning.clock_source:
            _set_reference(source, tuning.clock_source)
        answers: dict[str, Any] = {"rx": _set_up_usrp(source, tuning, "rx")}
        if transmit:
            sink = uhd.usrp_sink(tuning.device, streams(tuning.tx_channel), "")
            answers["tx"] = _set_up_usrp(sink, tuning, "tx")
        info = _usrp_info(source)
        found = recognise(info.get("mboard_id", ""), kind)
        _hold_corrections(source, found)
    except (InputError, RunError):
        raise
    except (RuntimeError, LookupError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise RunError(f"cannot set up the device {tuning.device!r}: {cause}") from error
    answers |= {"driver": kind, "hardware": info.get("mboard_id", ""), "info": info}
    answers["library"] = f"UHD {uhd.get_version_string()}"
    return Usrp(source, sink, as_profile(tuning.overrides(), found) or found, answers)


def start_on_a_sample(source: Any) -> None:
    """Call just before the flowgraph starts. See DeviceProfile.starts_between_samples."""
    soon = source.get_time_now().get_real_secs() + _START_SECONDS
    source.set_start_time(_uhd().time_spec(*start_time(soon, source.get_samp_rate())))
