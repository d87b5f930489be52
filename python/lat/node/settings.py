"""All that a node knows before it starts."""

from dataclasses import dataclass

from ..policies.custom import Policy, start_policy
from ..policies.interface import CompiledPolicy, Solution
from ..scenario import Scenario
from ..theory.receiver import Receiver


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    """A design in the form that a Detector runs.

    Attributes:
        scenario: gives the slot length, the loop delay and the statistic.
        policy: the compiled policy.
        receiver: what the policy assumes; None if its thresholds are to be taken as they are.
        window: the samples that are sensed at the end of each slot; None for all. With several
            channels, the samples that each one's energy is worth.
        track_db: how far the noise floor is followed from the assumed one, either way.
        audit: whether to estimate the collision ratio, for a policy that does not by itself.
        added_delay: how many of the d slots of loop delay are there only to wait for the echo.
        python_policy: the user's own policy, which then decides in place of ``policy``.
        leak, floors: for several channels, as in theory/channel_view.py.
    """

    scenario: Scenario
    policy: CompiledPolicy
    receiver: Receiver | None = None
    window: int | None = None
    track_db: float = 0.0
    audit: bool = False
    added_delay: int = 0
    python_policy: type[Policy] | None = None
    leak: float = 0.0
    floors: tuple[float, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario, solution: Solution) -> "NodeSettings":
        """The settings that run a designed policy."""
        policy, receiver, window = solution.policy, solution.receiver, solution.window
        return cls(scenario=scenario, policy=policy, receiver=receiver, window=window)

    @property
    def window_samples(self) -> int:
        """The length of the sensing window."""
        return self.window or self.scenario.slot_samples

    def python_policies(self) -> list[Policy]:
        """One new instance for each channel; none if the policy is compiled."""
        return list(filter(None, (self.new_python_policy() for _ in range(self.scenario.channels))))

    def new_python_policy(self) -> Policy | None:
        """A new instance of the user's own policy, if there is one."""
        return start_policy(self.python_policy, self.scenario) if self.python_policy else None
