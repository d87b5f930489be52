"""The examples in the README and the manual run, and what they point at exists."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest
from conftest import ROOT
from gnuradio import lat
from gnuradio.lat.scenario import KEYS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"```(sh|python)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES[1:] if examples(p)], ids=lambda page: page.stem)
def test_examples_run(cli, page):
    Path("apps").symlink_to(ROOT / "apps")
    for language, text in examples(page):
        if language == "python":
            exec(text, {"__name__": "example"})
        for line in text.splitlines() if language == "sh" else ():
            program, *words = shlex.split(line)
            outcome = cli(*words)
            assert (program, outcome.status) == ("gr-lat", 0), outcome.err


@pytest.mark.parametrize("number", [0, 1])
def test_the_readme_shows_real_output(tmp_path, number):
    first, *rest = examples(PAGES[0])[number][1].splitlines()
    assert rest in ([], ["./run test"])  # which is running now
    command = [ROOT / "run", *shlex.split(first)[1:]]
    said = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    shown = PAGES[0].read_text("utf-8").split("```text\n")[number + 1]
    ours, theirs = (re.findall(r"\d\.\d+", text.partition("\n\n")[0]) for text in (said, shown))
    # Another processor may round one threshold the other way, and so flip a decision. A policy
    # that learns then takes another path, and agrees only as two runs do: its interval is 4% wide.
    assert len(ours) > 12 and list(map(float, ours)) == pytest.approx(
        list(map(float, theirs)), rel=0.04 if "adaptive" in first else 3e-3
    )
    assert (tmp_path / "timeline.png").exists() == ("--plot" in first)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, _, anchor in (
        x.partition("#") for x in re.findall(r"\]\((\S+?)\)", page.read_text("utf-8"))
    ):
        target = page.parent / file if file else page
        headings = (
            re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else []
        )
        assert target.exists() and (
            not anchor or anchor in [h.lower().replace(" ", "-") for h in headings]
        )


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in lat.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []
    assert [key for key in KEYS if f"--{key.replace('_', '-')}" not in manual] == []
