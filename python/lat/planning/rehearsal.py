"""A simulated node calibrates itself as a real one would: it talks, then listens, with no PU."""

import dataclasses
import functools

import numpy as np

from ..access.grant import from_port
from ..access.observation import Observation
from ..cancellation.canceller import Canceller
from ..link.gate import Gate
from ..recordings.calibrate import calibrate
from ..scenario import Scenario
from ..sensing.calibration import Calibration, Floor
from ..sensing.channel_finder import ChannelFinder
from ..sensing.sensor import Sensor, measure
from ..simulation.leakage import Leakage, LeakagePath
from ..simulation.medium import Medium
from ..simulation.noise import waveform
from ..support.jit import entry_point
from ..support.units import from_db
from ..theory.channel_plan import node_bank
from ..theory.receiver import Receiver

_TALKING, _SILENT = 2**21, 2**20  # samples: the floors come out within about 0.1%
_HOPS, _FEWEST_SLOTS, _LONGEST_SLOT = 4, 256, 1024  # of the rehearsal on several channels
_OTHER = 2**53  # added to the seed, for other data and noise than the run has
_DEPENDS_ON = ("channels", "tx_power_db", "rsi_db", "tx_kurtosis", "aclr_db")


def rehearse(scenario: Scenario, leakage: Leakage, seed: int) -> Calibration:
    """What the node measures of its leakage, with a model that needs no samples from the future."""
    bare = Scenario(slot_samples=_LONGEST_SLOT, **{n: getattr(scenario, n) for n in _DEPENDS_ON})
    if scenario.channels == 1:
        return _over_the_band(bare, scenario.tx_kurtosis, leakage, seed)
    slot_samples = min(scenario.slot_samples, _LONGEST_SLOT)
    return _in_own_channel(bare.replace(slot_samples=slot_samples), leakage, seed)


@functools.lru_cache(maxsize=4)
def _over_the_band(scenario: Scenario, kurtosis: float, leakage: Leakage, seed: int) -> Calibration:
    power, other_seed, channels = from_db(scenario.tx_power_db), seed + _OTHER, scenario.channels
    path = LeakagePath.of(leakage, power, seed)
    tx = waveform(other_seed, kurtosis, _TALKING) * power**0.5
    tx = np.pad(tx, (0, _SILENT + -(_TALKING + _SILENT) % channels))
    sent_on = np.arange(len(tx)) // channels % channels  # spreads the residual over the band
    rx = Medium(scenario, other_seed, path=path).process(np.zeros_like(tx), tx, sent_on)
    found = calibrate(tx, rx, max_delay=leakage.delay_samples + 256)
    return dataclasses.replace(found, echo=found.echo and found.echo.causal())


@functools.lru_cache(maxsize=4)
def _in_own_channel(scenario: Scenario, leakage: Leakage, seed: int) -> Calibration:
    """The same, with the floor that the node hears in its own channel, on a few of them in turn.

    A design takes the talking floor to be spread evenly over the band, so that channel's level is
    stated as if it filled the band.
    """
    # The echo must be known in every channel, and at the envelope that a channel's filter gives.
    wide = _over_the_band(scenario, max(scenario.tx_kurtosis, 2), leakage, seed)
    path = LeakagePath.of(leakage, from_db(scenario.tx_power_db), seed)
    medium, channels, echo = (
        Medium(scenario, seed + _OTHER, path=path),
        scenario.channels,
        wide.echo,
    )
    slots = max(_TALKING // scenario.slot_length, _FEWEST_SLOTS)
    visited = np.arange(slots + 1) * _HOPS // (slots + 1) * channels // _HOPS
    grants = from_port(visited + 1.0, channels)
    data = np.resize(waveform(seed + _OTHER, scenario.tx_kurtosis), slots * scenario.slot_samples)
    tx = np.empty(slots * scenario.slot_length, np.complex64)
    Gate(scenario.slot_samples, channels, scenario.tx_power_db).run(grants, data, tx)
    rx = medium.process(np.zeros_like(tx), tx, ChannelFinder(channels)(tx))
    rx, tx = Canceller(echo, hops=True).process(rx, tx) if echo else (rx, tx)
    sensor = Sensor.of(scenario, Receiver.ideal(scenario), 0, finds_channel=False)
    sensor.position["skip"] = echo.delay if echo else 0
    arguments = sensor, rx, tx, *(seen := Observation.blank(slots, channels))
    rows = np.arange(entry_point(measure, *arguments)(*arguments))
    heard, noise = seen.values[rows, grants["channel"][rows]], wide.silent.power / channels
    # The detector knows each slot's own power, so the part of the spread that it causes is no risk.
    heard -= max(np.median(heard) - noise, 0.0) * (seen.own["power"][rows] - 1)
    # Slots in which the canceller is still catching up are left out: a floor that is taken too
    # high hides the PU. The lower half of the slots gives the standard deviation.
    low, middle = np.quantile(heard, [0.16, 0.5])
    heard = heard[heard < middle + 4 * (middle - low)]
    samples = node_bank(channels, scenario.slot_samples).samples
    spreads = ((samples, max(float(samples * heard.var() / heard.mean() ** 2), 1.0)),)
    talking = Floor(float(channels * max(heard.mean(), noise)), spreads, len(heard) * samples)
    return dataclasses.replace(wide, talking=talking, tx_kurtosis=scenario.tx_kurtosis)
