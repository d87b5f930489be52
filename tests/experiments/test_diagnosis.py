"""A run that misses its limit or its prediction is told why."""

import dataclasses

import pytest
from gnuradio import lat
from gnuradio.lat.experiments.diagnosis import check_outcome


@pytest.mark.parametrize(
    ("flags", "told", "innocent"),
    [
        ("--actual snr-db=-8", ["over the limit", "snr_db is -8, not -5"], "waste"),
        ("--actual noise-db=0.6", ["waste ratio", "noise_db is 0.6"], "collision"),
        ("--snr-spread-db 6", ["over the limit", "spreads by 6 dB"], "times"),
        ("--traffic periodic --delay-slots 9 --actual departure=0.05", ["periodic", "0.05"], "snr"),
    ],
)
def test_the_cause_is_named(cli, flags, told, innocent):
    said = cli("simulate", "--engine", "slots", "--policy", "optimal", *flags.split()).err
    assert all(words in said for words in told) and innocent not in said


def test_a_world_that_is_as_designed_is_not_blamed(cli):
    assert cli("simulate", "--engine", "slots", "--policy", "optimal").err == ""
    run = lat.simulate(policy="optimal")
    for wrong in ({"waste_ratio": 0.0005}, {"collision_ratio": 0.05}):
        with pytest.warns(lat.LatWarning, match="as predicted: the world is as designed"):
            check_outcome(run, dataclasses.replace(run.design, **wrong), run.actual)
