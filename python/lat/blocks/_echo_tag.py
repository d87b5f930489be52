"""The stream tag that tells the Energy Detector how the node's own samples lie to their echo."""

from typing import Any

import pmt

ECHO_DELAY = pmt.intern("lat_echo_delay")


def mark_echo_delay(block: Any, port: int, item: int, samples: int) -> None:
    """Tag an item of this call's output: from it on, the sent samples are delayed this much."""
    at = block.nitems_written(port) + item
    block.add_item_tag(port, at, ECHO_DELAY, pmt.from_long(samples))


def echo_delays(block: Any, port: int, count: int) -> list[tuple[int, int]]:
    """Each such tag on the next ``count`` items of an input: its place in them, and its delay."""
    first = block.gateway.nitems_read(port)
    tags = block.gateway.get_tags_in_range(port, first, first + count, ECHO_DELAY)
    return sorted((tag.offset - first, pmt.to_long(tag.value)) for tag in tags)
