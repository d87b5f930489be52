"""The examples in the README and the manual run, and what they point at exists."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest
from conftest import ROOT
from gnuradio import lat
from gnuradio.lat.cli.main import parser_for
from gnuradio.lat.scenario import KEYS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    return re.findall(r"```(sh|python|console)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def figures_by_label(table):
    rows = (re.fullmatch(r"(.*?)  +(\d.*)", line) for line in table.splitlines())
    return {x[1]: list(map(float, re.findall(r"[\d.]+", x[2]))) for x in rows if x and x[1].strip()}


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=name_of)
def test_examples_run_and_print_what_is_shown(cli, page):
    """A block of the kind console has rows of the table that the command before it prints."""
    Path("apps").symlink_to(ROOT / "apps")
    for language, text in examples(page):
        if language == "python":
            exec(text, {"__name__": "example"})
        for line in text.splitlines() if language == "sh" else ():
            program, *words = shlex.split(line)
            outcome = cli(*words)
            assert (program, outcome.status) == ("gr-lat", 0), outcome.err
        if language == "console":
            # Another processor may round one threshold the other way, and so flip a decision. A
            # policy that learns then agrees only as two runs do: its interval is 4% wide.
            near = 0.04 if "adaptive" in words else 3e-3
            printed, shown = figures_by_label(outcome.out), figures_by_label(text)
            assert len(shown) >= 2
            assert all(printed[name] == pytest.approx(x, rel=near) for name, x in shown.items())


def test_the_readmes_first_command(tmp_path):
    line = PAGES[0].read_text("utf-8").split("```text\n")[1].splitlines()[0]
    command = [ROOT / "run", *shlex.split(line, comments=True)[1:]]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "timeline.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_commands_that_are_not_run_here_parse(page):
    blocks = "".join(re.findall(r"```text\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    for line in re.findall(r"^gr-lat (.*)", blocks.replace("\\\n", ""), re.MULTILINE):
        command, *words = shlex.split(line, comments=True)
        parser_for(command).parse_args(words)


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page for page in PAGES[1:] if f"({name_of(page)})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for file, _, anchor in (
        x.partition("#") for x in re.findall(r"\]\((\S+?)\)", page.read_text("utf-8"))
    ):
        target = page.parent / file if file else page
        headings = (
            re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else []
        )
        assert target.exists() and (
            not anchor
            or anchor in [re.sub("[,:]", "", h).lower().replace(" ", "-") for h in headings]
        )


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in lat.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []
    assert [key for key in KEYS if f"--{key.replace('_', '-')}" not in manual] == []
