"""Imports go one way, and no package reaches for another's private parts."""

import ast
import inspect
import re
import subprocess
import sys

from conftest import ROOT
from gnuradio import lat

ORDER = "support theory cancellation sensing learning policies access link node simulation "
ORDER = (ORDER + "recordings planning air drivers blocks radio install experiments cli").split()
SOURCE = ROOT / "python/lat"


def modules():
    """The parts of each module's name, and its syntax tree."""
    for path in SOURCE.rglob("*.py"):
        yield path.relative_to(SOURCE).with_suffix("").parts, ast.parse(path.read_text("utf-8"))


def package_of(parts):
    return parts[0] if parts and parts[0] in ORDER else None


def imports():
    """For each import: the importing module, the imported one, and the names taken."""
    for parts, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                base = parts[: len(parts) - node.level] if node.level else ("<outside>",)
                target = (*base, *(node.module or "").split("."))
                yield parts, target, [alias.name for alias in node.names]


def test_every_package_has_its_place():
    assert sorted(path.parent.name for path in SOURCE.glob("*/__init__.py")) == sorted(ORDER)


def test_each_package_imports_only_those_before_it():
    rank = {name: place for place, name in enumerate([None, *ORDER])}
    for parts, target, _ in imports():
        if parts != ("__main__",) and package_of(target) != "support":
            assert rank[package_of(target)] <= rank[package_of(parts)], (parts, target)
        if target[:2] == ("<outside>", "gnuradio"):
            assert rank[package_of(parts)] >= rank["drivers"], parts


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_no_package_imports_the_private_parts_of_another():
    for parts, target, names in imports():
        if target[0] != "<outside>" and package_of(target) != package_of(parts):
            assert not any(map(is_private, [*target, *names])), (parts, target, names)


def test_no_package_reads_the_private_attributes_of_another():
    defined, used = set(), set()
    for parts, tree in modules():
        for node in ast.walk(tree) if package_of(parts) else ():
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                on_self = isinstance(node.value, ast.Name) and node.value.id == "self"
                (defined if on_self else used).add((parts[0], node.attr))
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                defined.add((parts[0], node.target.id))
            elif isinstance(node, ast.FunctionDef):
                defined.add((parts[0], node.name))
    pythons_own = (
        "_replace",
        "_asdict",
        "_fields",
        "_exit",
        "_getframe",
        "_current_frames",
        "_run_exitfuncs",
    )
    outside = {pair for pair in used - defined if pair[0] != "support"}  # which wraps numba's own
    assert {pair for pair in outside if pair[1] not in pythons_own} == set()


def test_public_docstrings_list_their_arguments():
    results = "Design", "Result", "Estimate", "paper", "InputError", "RunError", "LatWarning"
    for name in set(lat.__all__) - set(results):
        thing = getattr(lat, name)
        entries = re.findall(r"^    ([\w, ]+):", inspect.getdoc(thing).partition("Args:")[2], re.M)
        listed = re.findall(r"\w+", " ".join(entries))
        assert [p for p in inspect.signature(thing).parameters if p not in listed] == [], name


def test_a_design_with_thresholds_does_not_wait_for_numba():
    code = "from gnuradio import lat; import sys; lat.design(); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_no_module_gives_a_constant_two_values():
    for parts, tree in modules():
        assigned = [
            each for node in tree.body if isinstance(node, ast.Assign) for each in node.targets
        ]
        names = [each.id for each in assigned if isinstance(each, ast.Name)]
        assert len(names) == len(set(names)), parts
