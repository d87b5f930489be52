"""All that a node knows before it starts."""

from dataclasses import dataclass

from ..policies.adaptive import Adaptive
from ..policies.custom import OwnPolicy
from ..policies.interface import CompiledPolicy
from ..scenario import Scenario
from ..sensing.calibration import Calibration
from ..theory.receiver import Receiver

AUTO = "auto"


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    """A design in the form that ``Access`` runs.

    Attributes:
        scenario: gives the slot, the channels, the loop delay and the statistic.
        calibration: the measured receiver that it was designed for, if any.
        policy: the compiled policy; None if the supervisor's decision is all.
        supervisor: the policy adaptive in one of its roles; see supervision.py.
        receiver: what the policy assumes of a channel; None if its thresholds stand as they are.
        window: the samples that are sensed at the end of each slot; None for all. With several
            channels, the samples that each one's energy is worth.
        half_duplex: whether the radio cannot receive while it sends, so that silence is no fault.
        follows_floor: whether a fixed policy follows the floor that the supervisor learns.
        track_db: how far it follows a rise of the noise. It follows any fall.
        audit: whether to give the supervisor's estimates.
        added_delay: how many of the d slots of loop delay are there only to wait for the echo.
        python_policy: the user's own policy, which decides in place of ``policy``, or proposes.
        leak, channel_floors: for several channels, as in sensing/channel_view.py.
        known_noise: the noise in a channel, as far as the node can be sure of it. An input far
            under it is deaf. 0 switches that check off.
        noise_dbfs: the input's noise floor, or "auto"; None if it is in the design's units.
        may_meet_peers: whether it is told of peers, even if the scenario has none.
        remedy: what the warning of a deaf input tells the user to do.
    """

    scenario: Scenario
    policy: CompiledPolicy | None
    calibration: Calibration | None = None
    supervisor: Adaptive | None = None
    receiver: Receiver | None = None
    window: int | None = None
    half_duplex: bool = False
    follows_floor: bool = False
    track_db: float = 0.0
    audit: bool = False
    added_delay: int = 0
    python_policy: OwnPolicy | None = None
    leak: float = 0.0
    channel_floors: tuple[float, ...] = ()
    known_noise: float = 0.0
    noise_dbfs: float | str | None = None
    may_meet_peers: bool = False
    remedy: str = "Give the node that floor as noise_db"

    @property
    def window_samples(self) -> int:
        """The length of the sensing window."""
        return self.window or self.scenario.slot_samples

    @property
    def assumed(self) -> Receiver:
        """The policy's receiver; or the scenario's, for thresholds that came without one."""
        return self.receiver or Receiver.ideal(self.scenario)

    @property
    def finds_floor(self) -> bool:
        """Whether nobody has told it the floor."""
        return self.noise_dbfs == AUTO

    @property
    def learns(self) -> bool:
        """Whether the policy finds the floor and the PU by itself."""
        return self.receiver is not None and self.scenario.learns
