"""List what programs and flowgraphs can rely on: names, arguments, GRC blocks, flags, JSON keys.

A release promises what its manual and its examples show, and all that a saved flowgraph holds.
tests/stored/surface-COMMIT.txt has that list. To add one, run
``./run python tests/project/public_surface.py`` on that release.
"""

import dataclasses
import importlib
import inspect
import json
import os
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import yaml
from gnuradio import gr, lat
from gnuradio.lat.cli.main import COMMANDS, parser_for
from gnuradio.lat.install.installation import block_files

ROOT = Path(__file__).parents[2]
DEVELOPERS_PAGES = {"architecture.md", "extending.md", "emulator.md"}
BY_PLACE = 2  # the manual gives any further argument by its name


def signature(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        if not parameter.name.startswith("_") and "VAR" not in parameter.kind.name:
            yield f"{name}({parameter.name})"
            if place < BY_PLACE and parameter.kind != parameter.KEYWORD_ONLY:
                yield f"{name}({parameter.name}, at {place})"


def python_names(name, thing):
    yield name
    if inspect.ismodule(thing):
        inner = [k for k, v in vars(thing).items() if inspect.getmodule(v) is thing]
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        yield from signature(name, thing)
        inherited = {*dir(gr.basic_block), *dir(tuple)}
        inner = [key for key in dir(thing) if key not in inherited]
        if dataclasses.is_dataclass(thing):
            fields = (field.name for field in dataclasses.fields(thing))
            yield from (f"{name}.{key}" for key in fields if not key.startswith("_"))
    else:
        yield from signature(name, thing) if inspect.isfunction(thing) else ()
        return
    for key in (key for key in inner if not key.startswith("_")):
        yield from python_names(f"{name}.{key}", getattr(thing, key))


def grc_names():
    for block in (yaml.safe_load(path.read_text("utf-8")) for path in block_files()):
        yield from (f"{block['id']}: {each['id']}" for each in block["parameters"])
        for side in ("inputs", "outputs"):
            for place, port in enumerate(block.get(side, [])):
                yield f"{block['id']}: {side} {port.get('id', place)}"


def json_keys(prefix, content):
    for key, value in content.items():
        yield f"{prefix}.{key}"
        yield from json_keys(f"{prefix}.{key}", value) if isinstance(value, dict) else ()


def command_names():
    for command in COMMANDS:
        actions = parser_for(command)._actions
        yield from (f"{command} {flag}" for action in actions for flag in action.option_strings)
    noise, tx = np.random.default_rng(1).normal(size=(2, 50_000, 2)).astype("f4").view("c8")[..., 0]
    tx[:15_000] = 0
    tx.tofile("tx.cf32")
    (np.roll(tx, 9) / 8 + noise / 100).tofile("rx.cf32")
    pair = "--tx tx.cf32 --rx rx.cf32"
    lines = ["design", "simulate --slots 900", "link --packets 9", "sense rx.cf32"]
    lines += [f"cancel {pair}", f"calibrate {pair}", "design --policy lbt"]
    lines += ["simulate --slots 900 --channels 2 --engine slots", "sense rx.cf32 --channels 2"]
    lines += ["design --policy adaptive --channels 2"]
    for command, *words in map(str.split, lines):
        module = importlib.import_module(f"gnuradio.lat.cli.{command}")
        data = module.run(parser_for(command).parse_args(words)).data
        yield from json_keys(f"{command} --json", json.loads(json.dumps(data, default=str)))


def surface():
    """All that is there, promised or not."""
    found = set(grc_names())
    for name in lat.__all__:
        found.update(python_names(f"lat.{name}", getattr(lat, name)))
    before = os.getcwd()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        os.chdir(folder)
        try:
            return found | set(command_names())
        finally:
            os.chdir(before)


def identifiers(text):
    """The names in a text. A flag such as --rsi-db is the name rsi_db."""
    return {name.replace("-", "_") for name in re.findall(r"[A-Za-z]\w*(?:-\w+)*", text)}


def shown_to_users():
    """The names in the manual's code, inline or in blocks, and in the example programs."""
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    texts = [page.read_text("utf-8") for page in pages if page.name not in DEVELOPERS_PAGES]
    code = [found[2] for text in texts for found in re.finditer(r"(?s)(`+)(.+?)\1", text)]
    code += [example.read_text("utf-8") for example in (ROOT / "apps").glob("*.py")]
    return identifiers("\n".join(code))


def promised():
    """The part of the surface that may not go. The manual offers ``lat.paper`` as a whole."""
    shown = shown_to_users()
    return set(grc_names()) | {
        item
        for item in surface()
        if item.startswith("lat.paper") or identifiers(item.partition(", at ")[0]) <= shown
    }


if __name__ == "__main__":
    print(*sorted(promised()), sep="\n")
