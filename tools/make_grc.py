"""Write grc/*.block.yml from the blocks' docstrings and the tables beside this file.

Run ``./run python tools/make_grc.py`` after changing either; a test checks that it was.
"""

import dataclasses
import inspect
from pathlib import Path
from typing import Any

import grc_blocks
import grc_radio_blocks
import yaml
from gnuradio import lat
from gnuradio.lat import records
from grc_description import Parameter

FOLDER = Path(__file__).resolve().parent.parent / "grc"
PARAMETERS = grc_blocks.PARAMETERS | grc_radio_blocks.PARAMETERS
BLOCKS = grc_blocks.BLOCKS | grc_radio_blocks.BLOCKS

_PORTS: dict[str, dict[str, Any]] = {
    "record": {"domain": "stream", "dtype": "float", "vlen": records.WIDTH},
    "fields": {"domain": "stream", "dtype": "float", "multiplicity": "${ len(fields) }"},
    "data": {"domain": "stream", "dtype": "complex", "hide": "${ mode == 'pdu' }"},
    "message": {"domain": "message", "optional": True},
    "pdus": {"domain": "message", "optional": True, "hide": "${ mode != 'pdu' }"},
}


def _ports(text: str) -> list[dict[str, Any]]:
    ports = []
    for name, kind in (word.split(":") for word in text.split()):
        port = _PORTS.get(kind.rstrip("?"), {"domain": "stream", "dtype": kind.rstrip("?")})
        naming = "id" if port["domain"] == "message" else "label"
        ports.append({naming: name} | port | ({"optional": True} if kind.endswith("?") else {}))
    return ports


def _entry(name: str, parameter: Parameter) -> dict[str, Any]:
    entry = {"id": name, "label": parameter.label, "dtype": parameter.dtype}
    entry |= {"default": str(parameter.default), "hide": parameter.hide}
    options = ("False", "True") if parameter.dtype == "bool" else parameter.options
    more: dict[str, Any] = {"options": list(options), "category": parameter.tab}
    return entry | {key: value for key, value in more.items() if value}


def _make(name: str, parameters: dict[str, Parameter]) -> str:
    def arguments(group: str) -> list[str]:
        chosen = {key: each for key, each in parameters.items() if each.group == group}
        return [
            f"{k}='${{{k}}}'" if p.dtype == "enum" else f"{k}=${{{k}}}" for k, p in chosen.items()
        ]

    lines = arguments("")
    if queue := arguments("packets"):
        lines.append(f"packets=lat.Packets({', '.join(queue)})")
    if path := arguments("leakage"):
        lines.append(f"leakage=lat.Leakage({', '.join(path)}) if ${{physical}} else None")
    return f"lat.{name}(\n" + "".join(f"    {line},\n" for line in lines) + ")"


def describe(name: str) -> str:
    """The text of one block's file."""
    block, implementation = BLOCKS[name], getattr(lat, name)
    parameters = {
        key: dataclasses.replace(PARAMETERS[key], **block.changes.get(key, {}))
        for key in block.parameters.split()
    }
    live = [key for key in parameters if key in implementation._LIVE]
    listed = [f"{p.label} ({k}){'*' * (k in live)}: {p.meaning}" for k, p in parameters.items()]
    note = ["* can change while running, from the next slot boundary on."] * bool(live)
    about = (inspect.getdoc(implementation) or "").partition("\n\nArgs:")[0]  # those are Python's
    content = {
        "id": f"lat_{name}",
        "label": f"LAT {block.label}",
        "category": "[LAT]",
        "flags": ["python", *["throttle"] * name.startswith("soapy")],
        "parameters": [_entry(key, parameter) for key, parameter in parameters.items()],
        "inputs": _ports(block.inputs),
        "outputs": _ports(block.outputs),
        "asserts": [f"${{ {each.check} }}" for each in parameters.values() if each.check],
        "templates": {
            "imports": "from math import inf\nfrom gnuradio import lat",
            "make": _make(name, parameters),
            "callbacks": [f"set_{key}(${{{key}}})" for key in live],
        },
        "documentation": "\n".join([about, "", *listed, *note]),
        "file_format": 1,
    }
    shown = {key: value for key, value in content.items() if value}
    return "# Written by tools/make_grc.py.\n" + yaml.dump(
        shown, Dumper=_Dumper, sort_keys=False, width=200, allow_unicode=True
    )


class _Dumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> Any:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


if __name__ == "__main__":
    for block_name in BLOCKS:
        (FOLDER / f"lat_{block_name}.block.yml").write_text(describe(block_name), encoding="utf-8")
