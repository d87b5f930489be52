"""The powers that the sensing antenna hears."""

import dataclasses
from dataclasses import dataclass

from ..scenario import Scenario
from ..support.units import from_db, to_db


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """Noise, residual and PU in the receiver's own units: ideal, or from a calibration.

    ``noise`` is the mean power of a silent slot, DC excluded, and ``signal`` is what the PU adds.
    ``residual`` is what transmitting adds, at a mean |tx|² of ``tx_power`` and a waveform of
    ``tx_kurtosis``. ``spread`` holds, for a silent and for a talking slot, the variance of slot
    energy over mean²/Ns; white Gaussian noise gives 1. ``error`` holds how far the
    two floors may be off because they were measured, as a share of each.

    With several channels, ``guard_floors`` has the noise density in each one's two guard bands,
    over that between them; empty if it is flat.

    ``echo_slots`` is how much later than it was sent a slot is heard. The sensing window moves
    with it, so each decision rests on a look at the PU that is this much fresher.
    """

    noise: float
    signal: float
    residual: float = 0.0
    spread: tuple[float, float] = (1.0, 1.0)
    error: tuple[float, float] = (0.0, 0.0)
    tx_power: float = 1.0
    tx_kurtosis: float = 1.0
    dc: complex = 0j
    guard_floors: tuple[float, ...] = ()
    echo_slots: float = 0.0

    @classmethod
    def ideal(cls, scenario: Scenario) -> "Receiver":
        """The paper's receiver: Gaussian noise, and a Rayleigh residual on each sent sample."""
        noise = from_db(scenario.noise_db)
        share = scenario.inr / (noise + scenario.inr)
        return cls(
            noise=noise,
            signal=scenario.snr,
            residual=scenario.inr,
            spread=(1.0, 1.0 + (scenario.tx_kurtosis - 1.0) * share**2),
            tx_power=from_db(scenario.tx_power_db),
            tx_kurtosis=scenario.tx_kurtosis,
        )

    @property
    def is_measured(self) -> bool:
        """Whether it comes from a calibration."""
        return self.error != (0, 0)

    def floor(self, talking: int) -> float:
        """The mean slot energy without the PU, silent (0) or talking (1)."""
        return self.noise + self.residual * talking

    def snr_wall(self, uncertainty_db: float) -> float:
        """The PU power that a noise uncertain by the factor ρ hides: noise·(ρ − 1/ρ)."""
        ratio = from_db(uncertainty_db)
        return self.noise * (ratio - 1 / ratio)

    def with_weaker_pu(self, margin_db: float) -> "Receiver":
        """This receiver, with the PU ``margin_db`` weaker."""
        return dataclasses.replace(self, signal=self.signal * from_db(-margin_db))

    def extremes(self, uncertainty_db: float) -> "tuple[Receiver, Receiver]":
        """This receiver with its floors as low, and as high, as they may be.

        Low floors hide the PU and so cause collisions; high floors cause false alarms.
        """

        def moved(sign: int) -> Receiver:
            noise = self.noise * from_db(sign * uncertainty_db)
            silent = noise * (1 + self.error[0]) ** sign
            talking = (noise + self.residual) * (1 + self.error[1]) ** sign
            return dataclasses.replace(self, noise=silent, residual=talking - silent)

        exact = uncertainty_db == 0 and not self.is_measured
        return (self, self) if exact else (moved(-1), moved(1))

    def as_in_paper(self, scenario: Scenario) -> Scenario:
        """``scenario`` with this receiver's SNR and INR over a noise of 1, as the paper has it."""
        if self == Receiver.ideal(scenario) and self.noise == 1:
            return scenario
        rsi_db = to_db(self.residual / self.noise) - scenario.tx_power_db
        return scenario.replace(snr_db=to_db(self.signal / self.noise), rsi_db=rsi_db)
