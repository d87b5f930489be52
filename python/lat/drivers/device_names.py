"""Device arguments: which driver they are for, and whether they name one radio.

A driver that is told too little searches every bus, and broadcasts on the network.
"""

from ..errors import InputError, warn

DRIVERS = ("uhd", "soapy", "air")
_ADDRESSES = {"addr", "addr0", "mgmt_addr", "resource"}  # by which UHD goes straight to one USRP
_ON_A_NETWORK = ("usrp2", "x300", "n3xx", "e3xx", "x4xx")  # UHD's types


def device_keys(device: str) -> dict[str, str]:
    """Device arguments by key, without the empty ones."""
    pairs = (part.partition("=") for part in str(device or "").split(","))
    return {key.strip(): value.strip() for key, _, value in pairs if value.strip()}


def driver_for(device: str) -> str:
    """The one of DRIVERS that these arguments are written for."""
    keys = set(device_keys(device))
    if "air" in keys and not keys & {"type", "driver"}:
        return "air"
    names_a_usrp = keys & {*_ADDRESSES, "serial", "name", "product"} and "driver" not in keys
    return "uhd" if "type" in keys or names_a_usrp else "soapy"


def _searching(device: str, lacks: str, advice: str) -> InputError:
    return InputError(
        f"device = {device!r} lacks {lacks}, so opening it would search every bus and broadcast on "
        f"the network. {advice}"
    )


def check_name(device: str, driver: str) -> None:
    """Refuse arguments that do not name a kind of radio, and warn if they lead to a broadcast."""
    keys, given = device_keys(device), f",{device}" if device else ""
    has_address, is_bridged = bool(keys.keys() & _ADDRESSES), keys.get("type") == "soapy"
    if driver == "air":
        if set(keys) != {"air"}:
            raise InputError(f"device = {device!r} is not the simulated air's; write air=ADDRESS")
    elif (driver == "soapy" or is_bridged) and "driver" not in keys:
        example = f"driver=uhd{given}" if driver_for(device) == "uhd" else f"driver=lime{given}"
        raise _searching(device, "driver=…", f"Name the radio, such as {example}")
    elif driver == "uhd" and "type" not in keys and not has_address:
        advice = f"Name a USB USRP as type=b200{given}, and one on a network by its addr=…"
        raise _searching(device, "type=… or addr=…", advice)
    elif not has_address and keys.get("type") in _ON_A_NETWORK:
        warn(f"UHD broadcasts on the network to find {device}; add addr=… to go straight to it")
    elif not has_address and keys.get("driver") == "uhd" and "type" not in keys:
        warn(f"UHD searches every bus and network to find {device}; add type=b200 or addr=…")
