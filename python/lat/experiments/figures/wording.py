"""The axis labels that figures share, and the sentence that states a scenario."""

from collections.abc import Sequence

from ...scenario import PARAMETERS, Scenario

COLLISION = "collision ratio $P_c$"
WASTE = "waste ratio $P_w$"
RSI = r"self-interference factor $\chi^2$ (dB)"
POWER = r"transmit power $\sigma_s^2$ (dB)"
_FADINGS = {
    "sample": "Rayleigh gain drawn per sample",
    "slot": "Rayleigh gain drawn per slot",
    "burst": "Rayleigh gain drawn per burst",
    "none": "no fading",
}
_PHRASES = {  # a ~ is a space at which no line may break
    "slot_samples": "$N_s$~=~{} samples per slot",
    "snr_db": r"primary user (PU) at $\gamma_s$~=~{}~dB",
    "arrival": r"arrival $\mu$~=~{} per slot",
    "departure": r"departure $\nu$~=~{} per slot",
    "tx_power_db": r"transmit power $\sigma_s^2$~=~{}~dB",
    "rsi_db": r"self-interference $\chi^2$~=~{}~dB",
    "link_gain_db": r"link gain $\sigma_t^2$~=~{}~dB",
    "delay_slots": "loop delay $d$~=~{}",
    "max_collision": "collision limit~{}",
}


def number(value: float) -> str:
    """A number for running text, with a true minus sign."""
    return f"{value:g}".replace("-", "−")


def shared_parameters(scenarios: Sequence[Scenario]) -> str:
    """The parameters that are the same in all: the main ones, and any other that is not default."""
    first, default = vars(scenarios[0]), vars(Scenario())
    same = [name for name in PARAMETERS if all(vars(s)[name] == first[name] for s in scenarios)]
    words = [
        phrase.format(number(first[name])) for name, phrase in _PHRASES.items() if name in same
    ]
    for name in same:
        if name == "fading":
            words.append(_FADINGS[first[name]])
        elif name not in (*_PHRASES, "policy") and first[name] != default[name]:
            words.append(f"{name} = {first[name]}")
    return ", ".join(words).replace("~", "\N{NO-BREAK SPACE}")
