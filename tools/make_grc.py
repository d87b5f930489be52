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
from grc_description import Block, Parameter

FOLDER = Path(__file__).resolve().parent.parent / "grc"
PARAMETERS = grc_blocks.PARAMETERS | grc_radio_blocks.PARAMETERS
BLOCKS = grc_blocks.BLOCKS | grc_radio_blocks.BLOCKS

_PORTS: dict[str, dict[str, Any]] = {
    "record": {"domain": "stream", "dtype": "float", "vlen": records.WIDTH},
    "fields": {"domain": "stream", "dtype": "float", "multiplicity": "${ len(fields) }"},
    "data": {"domain": "stream", "dtype": "complex", "hide": "${ mode in ('pdu', 'link') }"},
    "message": {"domain": "message", "optional": True},
    "pdus": {"domain": "message", "optional": True, "hide": "${ mode not in ('pdu', 'link') }"},
    "link": {"domain": "message", "optional": True, "hide": "${ mode != 'link' }"},
}
_IMPORTS = "from math import inf\nfrom gnuradio import lat"
_ALONE = "scenario is None"  # no Scenario block is named


def _ports(text: str) -> list[dict[str, Any]]:
    ports = []
    for name, kind in (word.split(":") for word in text.split()):
        port = _PORTS.get(kind.rstrip("?"), {"domain": "stream", "dtype": kind.rstrip("?*")})
        port = port | ({"multiplicity": "${ channels }"} if kind.endswith("*") else {})
        naming = {"id": name} if port["domain"] == "message" else {"label": name.replace("_", " ")}
        ports.append(naming | port | ({"optional": True} if kind.endswith("?") else {}))
    return ports


def _entry(name: str, parameter: Parameter) -> dict[str, Any]:
    entry = {"id": name, "label": parameter.label, "dtype": parameter.dtype}
    entry |= {"default": str(parameter.default), "hide": parameter.hide}
    options = ("False", "True") if parameter.dtype == "bool" else parameter.options
    more: dict[str, Any] = {"options": list(options), "category": parameter.tab}
    return entry | {key: value for key, value in more.items() if value}


def _parameters(block: Block) -> dict[str, Parameter]:
    return {
        key: dataclasses.replace(PARAMETERS[key], **block.changes.get(key, {}))
        for key in block.parameters.split()
    }


def _unless_named(parameter: Parameter) -> Parameter:
    """A shared parameter, which gives way to a Scenario block.

    It then counts as a string, since GRC would report a deleted variable even in a hidden field.
    """
    hide = parameter.hide[2:-1].strip() if "$" in parameter.hide else repr(parameter.hide)
    return dataclasses.replace(
        parameter,
        dtype=f"${{ {parameter.dtype!r} if {_ALONE} else 'string' }}",
        hide=f"${{ ({hide}) if {_ALONE} else 'all' }}",
        check=parameter.check and f"scenario is not None or ({parameter.check})",
    )


def _naming(may_differ: list[str]) -> dict[str, Parameter]:
    """The parameters by which a block names a Scenario block, and departs from it."""
    scenario = Parameter(
        "Scenario",
        "raw",
        "",
        "the ID of a Scenario block, which then gives the values marked +",
        f"{_ALONE} or isinstance(scenario, str) or hasattr(scenario, 'slot_samples')",
        hide=f"${{ 'part' if {_ALONE} else 'none' }}",
    )
    if not may_differ:
        return {"scenario": scenario}
    overrides = Parameter(
        "Overrides",
        "raw",
        "{}",
        f"what differs from the Scenario on purpose, as {{{may_differ[0]!r}: ...}}; any marked *+",
        f"{_ALONE} or isinstance(overrides, dict) and set(overrides) <= set({may_differ})",
        hide=f"${{ 'all' if {_ALONE} else 'none' if overrides else 'part' }}",
    )
    return {"scenario": scenario, "overrides": overrides}


def _either(alone: str, named: str) -> str:
    """A template of one text for a block that names no Scenario block, and one for the other."""
    cases = ("is None", alone), ("is not None", named)
    return "".join(f"% if scenario() {case}:\n{text}% endif\n" for case, text in cases if text)


def _make(name: str, parameters: dict[str, Parameter], overrides: bool) -> str:
    def arguments(group: str, shared: bool = False) -> list[str]:
        chosen = {k: p for k, p in parameters.items() if (p.group, p.shared) == (group, shared)}
        return [
            f"{k}='${{{k}}}'" if p.dtype == "enum" else f"{k}={p.code(k)}"
            for k, p in chosen.items()
        ]

    def lines(texts: list[str]) -> str:
        return "".join(f"    {text},\n" for text in texts)

    own, shared = arguments(""), arguments("", shared=True)
    if queue := arguments("packets"):
        own.append(f"packets=lat.Packets({', '.join(queue)})")
    if path := arguments("leakage"):
        own.append(f"leakage=lat.Leakage({', '.join(path)}) if ${{physical}} else None")
    named = ["${scenario}", *["**${overrides}"] * overrides]
    scenario = _either(lines(shared), lines(named)) if shared else ""
    return f"lat.{name}(\n{scenario}{lines(own)})"


def _callbacks(parameters: dict[str, Parameter], live: list[str]) -> list[str]:
    """The names are quoted: GRC would put "self." before a keyword that is also a variable."""
    calls = {key: f"request(**{{{key!r}: {parameters[key].code(key)}}})" for key in live}
    shared = [key for key in live if parameters[key].shared]
    for key in shared:
        calls[key] = _either(f"{calls[key]}\n", "")
    return [
        *calls.values(),
        *[_either("", "request(${scenario}, **${overrides})\n")] * bool(shared),
    ]


def _documentation(about: str, parameters: dict[str, Parameter], live: list[str]) -> str:
    listed = [
        f"{p.label} ({k}){'*' * (k in live)}{'+' * p.shared}: {p.meaning}"
        for k, p in parameters.items()
    ]
    note = ["* can change while running, from the next slot boundary on."] * bool(live)
    return "\n".join([about, "", *listed, *note])


def _file(name: str, label: str, parameters: dict[str, Parameter], **rest: Any) -> str:
    group = next(group for group, names in grc_blocks.GROUPS.items() if name in names.split())
    content = {
        "id": f"lat_{name}",
        "label": f"LAT {label}",
        "category": f"[LAT]/{group}",
        "parameters": [_entry(key, parameter) for key, parameter in parameters.items()],
        "asserts": [f"${{ {each.check} }}" for each in parameters.values() if each.check],
        **rest,
        "file_format": 1,
    }
    shown = {key: value for key, value in content.items() if value}
    return "# Written by tools/make_grc.py.\n" + yaml.dump(
        shown, Dumper=_Dumper, sort_keys=False, width=200, allow_unicode=True
    )


def _describe_block(name: str) -> str:
    block, implementation = BLOCKS[name], getattr(lat, name)
    own = _parameters(block)
    live = [key for key in own if key in implementation._LIVE]
    may_differ = [key for key in live if own[key].shared]  # on the rest, blocks must agree
    naming = _naming(may_differ) if any(each.shared for each in own.values()) else {}
    parameters = naming | {key: _unless_named(p) if p.shared else p for key, p in own.items()}
    make, widget = _make(name, own, bool(may_differ)), "gui_hint" in own
    if widget:
        make += "\nself._${id}_win = self.${id}.widget()\n${gui_hint() % ('self._%s_win' % id)}"
    about = (inspect.getdoc(implementation) or "").partition("\n\nArgs:")[0]  # those are Python's
    return _file(
        name,
        block.label,
        parameters,
        flags=[
            "python",
            *["throttle"] * name.startswith(("soapy", "air")),
            *["need_qt_gui"] * widget,
        ],
        inputs=_ports(block.inputs + " cmd:message" * bool(implementation._LIVE)),
        outputs=_ports(block.outputs),
        templates={"imports": _IMPORTS, "make": make, "callbacks": _callbacks(own, live)},
        documentation=_documentation(about, parameters, live),
    )


def _describe_scenario() -> str:
    """The variable. Its names are quoted too, or GRC would take them for other variables.

    The editor's Python may not have gr-lat, so its value there is a stand-in with the same
    fields, which the blocks that name it show as its ID.
    """
    block = grc_blocks.SCENARIO
    parameters = {k: dataclasses.replace(p, shared=False) for k, p in _parameters(block).items()}
    live = [key for key in parameters if any(key in getattr(lat, name)._LIVE for name in BLOCKS)]
    values = "".join(f"{key!r}: {key}, " for key in parameters)
    fields = "".join(f"    {key!r}: {each.code(key)},\n" for key, each in parameters.items())
    revise = "self.set_${id}(grc_variable.revised(self.get_${id}(), %r, lambda: %s, live=%s))"
    return _file(
        "scenario",
        block.label,
        parameters,
        flags=["python", "show_id", "not_dsp", "disable_bypass"],
        value=f"${{ type('Scenario', (), {{{values}'__str__': lambda _, name=id: name}})() }}",
        templates={
            "imports": f"{_IMPORTS}\nfrom gnuradio.lat import grc_variable",
            "var_make": f"self.${{id}} = ${{id}} = lat.Scenario(**{{\n{fields}}})",
            "callbacks": [
                revise % (key, p.code(key), key in live) for key, p in parameters.items()
            ],
        },
        documentation=_documentation(grc_blocks.ABOUT_SCENARIO, parameters, live),
    )


def files() -> dict[str, str]:
    """The text of each file in grc/, by its name."""
    texts = {name: _describe_block(name) for name in BLOCKS} | {"scenario": _describe_scenario()}
    return {f"lat_{name}.block.yml": text for name, text in texts.items()}


class _Dumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> Any:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


if __name__ == "__main__":
    for file_name, file_text in files().items():
        (FOLDER / file_name).write_text(file_text, encoding="utf-8")
