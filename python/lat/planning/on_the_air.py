"""Design for the air, where the PU is never as strong as assumed and the host never as quick.

Even where the limit binds, a radio gives up a little airtime for a margin: it is designed for a PU
up to 3 dB weaker. That comes on top of any margin that the policy takes by itself.
"""

from ..errors import InputError, warn
from ..node.profiles import DeviceProfile
from ..node.timing import delay_for
from ..policies.custom import OwnPolicy
from ..scenario import Scenario
from ..sensing.calibration import Calibration
from ..sensing.channel_view import channel_view
from ..support import checks, registry
from .advice import affordable_delay, hidden_by_noise
from .designing import Design, design_for, design_node

_MARGINS_DB = (3.0, 1.5, 0.7)
_ASSUMED_LEAD_SECONDS = 0.01  # of a host that nobody has measured
_AFFORDABLE = 0.01  # of the idle time


def _weaker(scenario: Scenario, margin_db: float) -> Scenario:
    return scenario.replace(snr_db=max(scenario.snr_db - margin_db, -60))


def _free_margin(scenario: Scenario, calibration: Calibration) -> float:
    policy = scenario.policy
    if policy == "paper" or policy not in registry.POLICIES or scenario.learns:
        return 0.0  # as published; unknown; or in no need of one

    def waste(margin_db: float) -> float:
        view = channel_view(_weaker(scenario, margin_db), calibration)
        trial, receiver = view.scenario, view.receiver
        if hidden_by_noise(trial, receiver):
            return 2.0 + margin_db
        return design_for(trial, receiver, rough=True).waste_ratio or 0.0

    return next((margin for margin in _MARGINS_DB if waste(margin) <= waste(0) + _AFFORDABLE), 0.0)


def design_with_margin(
    scenario: Scenario,
    calibration: Calibration,
    policy: OwnPolicy | None,
    margin_db: float | None,
) -> Design:
    """The design for a PU ``margin_db`` weaker; with None, up to 3 dB at 1% of the airtime."""
    if margin_db is None:
        margin_db = _free_margin(scenario, calibration)
    weaker = _weaker(scenario, checks.number("snr_margin_db", margin_db, 0, 40))
    return design_node(weaker, policy, calibration)


def loop_delays(
    scenario: Scenario, measured: Calibration, transit_samples: int, extra_seconds: float
) -> tuple[int, int]:
    """In slots: the delay that the calibrated host needs, and that for a user who gives none.

    The second allows for the radio's buffers and ``extra_seconds``, unless the limit cannot afford
    that. It is then shorter, but not under the delay of a host that nobody has measured.
    """
    rate = scenario.samp_rate
    assert rate
    assumed = max(_ASSUMED_LEAD_SECONDS, transit_samples / rate + _ASSUMED_LEAD_SECONDS / 2)
    host = max(measured.radio.get("lead_seconds", assumed), 0)
    leads = min(host + extra_seconds, assumed), host, host + extra_seconds
    shortest, needed, advised = (
        delay_for(lead, rate, scenario.slot_length, measured.delay_samples or 0) for lead in leads
    )
    return needed, max(min(advised, affordable_delay(scenario)), shortest)


def check_delay(scenario: Scenario, echo_delay: int, profile: DeviceProfile) -> None:
    """Refuse a loop delay that a radio's buffers make most slots miss, on any host."""
    rate, slot, delay = scenario.samp_rate, scenario.slot_length, scenario.delay_slots
    assert rate
    # A slot's last sample waits for half a packet, on average.
    buffers = (profile.buffer_samples / 2 + profile.held_samples) / rate + profile.guard_seconds
    if delay < (least := delay_for(buffers, rate, slot, echo_delay)):
        raise InputError(
            f"delay_slots = {delay} is too short for the buffers of this radio (profile "
            f"{profile.name}), so the slots would be late. It must be at least {least}; leave it "
            "out for the calibrated one"
        )
    if delay * slot > (most := profile.most_ahead(slot)):
        warn(
            f"delay_slots = {delay} sends {delay * slot:,} samples ahead, but this radio may hold "
            f"only {most:,}, so its receiver may overflow. Lower the delay or the "
            "sample rate"
        )
