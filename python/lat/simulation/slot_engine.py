"""The engine slots: the closed loop on energies that slot_draws.py has drawn."""

import numpy as np

from .. import records
from ..link.gate import granted_samples
from ..node.decider import NEXT, Decider, decide_slot
from ..node.self_audit import SelfAudit
from ..node.settings import NodeSettings
from ..policies.custom import consult
from ..policies.interface import Solution
from ..scenario import Scenario
from ..sensing.sensor import COLUMNS, OWN_FOURTH, OWN_POWER, SENT, VALUE
from ..support.jit import jit
from ..theory.energy import EnergyLaw
from ..theory.limits import Prediction
from ..theory.receiver import Receiver
from .metrics import Tally
from .noise import EvenDraws
from .slot_draws import AT_END, CHUNK_SLOTS, IN_WINDOW, SHARE, SlotDraws, lay_out
from .traffic.process import OnOffProcess, Traffic, traffic_of

_STEPS = 0.7548776662466927, 0.5698402909980532  # 1/p and 1/p², with p the plastic number
_TUNING_SEED = 2**60  # out of users' range: their runs are independent of any tuning


@jit(inline=True)
def _collided_in_head(sent: int, slot: int, window: int, share: float, in_window: float) -> float:
    """The PU's share of a slot that lies in its first ``sent`` samples.

    The PU is taken to be spread evenly within the window, and within the part before it.
    """
    head = slot - window
    before = max(share - in_window * window / slot, 0.0)
    return before * sent / head if sent < head else before + in_window * (sent - head) / slot


@jit()
def _loop(
    decider: Decider,
    slot: int,
    window: int,
    grants: np.ndarray,
    pu: np.ndarray,
    energies: np.ndarray,
    out: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Run the slots from ``first`` up to ``end``. ``grants`` is a ring of d, by slot number."""
    place = decider.clock[NEXT] % len(grants)
    for k in range(first, end):
        sent, record = granted_samples(grants[place], slot), out[k]
        share = 1.0 if sent == slot else sent / slot if sent else 0.0
        if sent > slot - window:  # a branch lets the processor run ahead of the last decision
            decide_slot(decider, energies[1, k], 1.0, 1.0, share, record)
        else:
            decide_slot(decider, energies[0, k], 0.0, 0.0, share, record)
        grants[place] = record[records.GRANT]
        place = place + 1 if place + 1 < len(grants) else 0
        collided = pu[SHARE, k] if sent else 0.0
        if 0 < sent < slot:
            collided = _collided_in_head(sent, slot, window, collided, pu[IN_WINDOW, k])
        record[records.PU_FRACTION], record[records.PU_AT_END] = pu[SHARE, k], pu[AT_END, k]
        record[records.COLLIDED_FRACTION] = collided


class SlotLoop:
    """Runs a node with these ``settings`` in the world of ``scenario`` and ``receiver``.

    With ``even``, the lengths and gains of bursts are spread evenly, which steadies the means; the
    PU is then the exponential one, whatever the scenario says.
    """

    def __init__(
        self,
        scenario: Scenario,
        receiver: Receiver,
        settings: NodeSettings,
        seed: int,
        even: bool = False,
    ) -> None:
        self.decider, self._python_policy = Decider.start(settings), settings.new_python_policy()
        self.audit = SelfAudit(settings, self.decider)
        self._sizes = scenario.slot_samples, settings.window_samples

        def new_traffic() -> Traffic:
            if not even:
                return traffic_of(scenario, seed)
            plain = scenario.replace(traffic="exponential", snr_spread_db=0)
            return OnOffProcess(plain, seed, EvenDraws(_STEPS[0]))

        # With an echo delay, the PU is sensed that much later than it is collided with.
        sensed, echo_slots = new_traffic(), receiver.echo_slots
        sensed.advance(round(echo_slots * scenario.slot_samples))
        self._met = new_traffic() if echo_slots else None
        laws, gains = self._laws_of(scenario, receiver), EvenDraws(_STEPS[1]) if even else None
        self._draws = SlotDraws(sensed, laws, self._sizes, seed, gains)
        self._grants = np.zeros(scenario.delay_slots)
        # Kept between calls: fresh memory of this size costs more than the work in it.
        self._pu, self._energies = np.zeros((4, CHUNK_SLOTS)), np.zeros((2, CHUNK_SLOTS))
        self._out = records.blank(CHUNK_SLOTS)
        self._out[:, records.ECHO_SLOTS] = echo_slots or np.nan

    def _laws_of(self, scenario: Scenario, receiver: Receiver) -> list[EnergyLaw]:
        return [EnergyLaw(receiver, own, self._sizes[1], scenario.fading) for own in (0, 1)]

    def compile(self) -> None:
        """Have the kernels ready, so that a timed run does not wait for them."""
        self._draws.compile()
        _loop(self.decider, *self._sizes, self._grants, self._pu, self._energies, self._out, 0, 0)

    def change_world(self, scenario: Scenario, receiver: Receiver) -> None:
        """Go on in another world. The node is not told."""
        self._draws.laws = self._laws_of(scenario, receiver)
        for traffic in filter(None, (self._draws.traffic, self._met)):
            traffic.retune(scenario)

    def run(self, count: int = CHUNK_SLOTS) -> np.ndarray:
        """The records of the next slots, which the next call overwrites.

        Only the last call may ask for fewer than CHUNK_SLOTS.
        """
        pu, out, samples = self._pu, self._out[:count], CHUNK_SLOTS * self._sizes[0]
        self._draws.fill(pu, self._energies)
        loop = self.decider, *self._sizes, self._grants, pu, self._energies, out
        if self._met:
            pu.fill(0)
            lay_out(self._met.advance(samples), *self._sizes, pu)
        if self._python_policy is None:
            _loop(*loop, 0, count)
        else:
            for k in range(count):
                place = self.decider.next_slot % len(self._grants)
                _loop(*loop, k, k + 1)
                consult(self._python_policy, out[k])
                self._grants[place] = out[k, records.GRANT]
        if self.audit.needs_slots:
            self.audit.observe(self._as_measured(out), out)
        return out

    def _as_measured(self, out: np.ndarray) -> np.ndarray:
        """What a sensor would have reported of these slots."""
        slot, window = self._sizes
        measured = np.empty((len(out), COLUMNS))
        measured[:, VALUE], measured[:, SENT] = (
            out[:, records.ENERGY],
            out[:, records.SENT_FRACTION],
        )
        talked = np.round(measured[:, SENT] * slot) > slot - window
        measured[:, OWN_POWER] = measured[:, OWN_FOURTH] = talked
        return measured


def try_solution(
    scenario: Scenario, solution: Solution, world: Receiver, slots: int
) -> tuple[Prediction, float]:
    """The simulator that a design is handed: see policies.interface.Simulator."""
    settings = NodeSettings.of(scenario, solution)
    loop = SlotLoop(scenario, world, settings, _TUNING_SEED, even=True)
    tally = Tally(scenario.delay_slots, 0.0)
    while tally.slots < slots:
        tally.add(loop.run())
    run = tally.measurement()
    figures = run.collision_ratio, run.waste_ratio, run.mean_vacate_slots
    return Prediction(*(figure or 0.0 for figure in figures)), float(np.ptp(run.collision_ci) / 4)
