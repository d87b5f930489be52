"""Each command's help has examples that parse, and names the policies where it takes one."""

import shlex

import pytest
from gnuradio.lat.cli._scenario import scenario_keys
from gnuradio.lat.cli.main import COMMANDS, parser_for
from gnuradio.lat.scenario import Scenario
from gnuradio.lat.support.registry import POLICIES


def examples_in(text):
    return [shlex.split(line)[1:] for line in text.splitlines() if line.startswith("  gr-lat ")]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_examples_parse(name):
    """They are not run: some name a radio."""
    parser = parser_for(name)
    examples = examples_in(parser.format_help())
    assert examples
    for command, *words in examples:
        args = parser.parse_args(words)
        assert command == name
        if hasattr(args, "scenario"):
            Scenario().replace(**scenario_keys(args))


def test_the_overview_has_an_example(cli):
    [(command, *words)] = examples_in(cli("--help").out)
    parser_for(command).parse_args(words)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_policies_are_explained_where_one_is_taken(name):
    parser = parser_for(name)
    text = " ".join(parser.format_help().split())
    takes_one = any("--policy" in action.option_strings for action in parser._actions)
    assert {f"{policy} {what}" in text for policy, what in POLICIES.items()} == {takes_one}
