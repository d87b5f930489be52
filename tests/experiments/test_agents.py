"""The Environment, a user's policy that chooses the channel, and the shield."""

import copy
import pickle
import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from conftest import ROOT
from gnuradio import lat
from gymnasium.utils.env_checker import check_env


class Quietest(lat.Policy):
    """It keeps what it was shown."""

    def __init__(self):
        self.seen = []

    def choose(self, energies, channel):
        self.seen.append((*energies, channel))
        excess = [x / (1 + 10 * (c == channel)) for c, x in enumerate(energies)]
        best = excess.index(min(excess))
        return best if excess[best] < 1.05 else None


class Always(lat.Policy):
    def choose(self, energies, channel):
        return 0


class Hunter(lat.Policy):
    """It sends when it thinks that the PU is on, and for as long as it may."""

    def decide(self, energy, transmitting):
        return bool(energy < 1.08)


WORLDS = [
    {},
    {"channels": 3, "delay_slots": 4, "fading": "burst", "traffic": "lognormal"},
    {"nodes": 3, "shield": True, "actual": {"snr_db": 0}},
    {"pu_trace": ROOT / "apps/traffic.csv", "samp_rate": 1e5},
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("world", WORLDS)
def test_the_environment_is_one_and_its_info_is_the_meter(world):
    env = lat.Environment(rsi_db=0, slots=20_000, collision_weight=3, **world)
    check_env(env)
    env.reset(seed=5)
    env.action_space.seed(0)
    steps = [env.step(env.action_space.sample()) for _ in range(20_000)]
    measured, info = env.measurement(), steps[-1][4]
    assert [step[3] for step in steps[-2:]] == [False, True] and measured.slots == 20_000
    assert info["collision_ratio"] == pytest.approx(measured.collision_ratio, abs=2e-3)
    assert info["clean_airtime"] == pytest.approx(measured.clean_airtime, abs=2e-4)
    if "nodes" not in world:
        reward = measured.clean_airtime - 3 * measured.states["collision"]
        assert np.mean([step[1] for step in steps]) == pytest.approx(reward, abs=3e-4)
    with pytest.raises(lat.InputError, match="call reset"):
        env.step(0)


@pytest.mark.parametrize("world", [{}, {"channels": 3, "delay_slots": 4}])
def test_a_policy_does_in_simulate_what_it_did_in_the_environment(world):
    env, agent = lat.Environment(rsi_db=0, slots=10_000, **world), Quietest()
    observation = env.reset(seed=3)[0]
    for _ in range(10_000):
        energies, sent = np.split(observation, 2)
        channel = agent.choose(energies.tolist(), int(sent.argmax()) if sent.any() else None)
        observation = env.step(0 if channel is None else channel + 1)[0]
    run = lat.simulate(policy=(trained := Quietest()), rsi_db=0, slots=10_000, seed=3, **world)
    assert [each[-1] for each in trained.seen] == [each[-1] for each in agent.seen]
    assert run.collision_ratio == pytest.approx(env.measurement().collision_ratio)
    assert 0.3 < run.clean_airtime == pytest.approx(env.measurement().clean_airtime)


def test_an_instance_chooses_in_a_flowgraph_and_in_a_controller():
    run = lat.simulate(
        policy=(mine := Quietest()), engine="flowgraph", channels=3, rsi_db=0, slots=2000
    )
    assert len(mine.seen) >= 2000 and run.hops > 10 and mine.scenario.channels == 3
    assert lat.Controller(policy=mine, channels=3).choose([2, 1, 3], None) == 1


@pytest.mark.parametrize(("policy", "airtime"), [(Always, 0.75), (Hunter, 0.1)])
def test_the_shield_holds_the_limit_for_any_agent(policy, airtime):
    bare = lat.simulate(policy=policy, rsi_db=0, slots=50_000)
    run = lat.simulate(policy=policy, rsi_db=0, slots=600_000, shield=True)
    assert bare.collision_ratio > 0.9 and bare.vetoes is None
    assert run.collision_ratio <= 0.105 and run.clean_airtime >= airtime
    silent = run.slots * (run.states["pu_only"] + run.states["unused"])
    assert run.vetoes == pytest.approx(silent, abs=2) or (policy is Hunter and run.vetoes < silent)


def test_on_the_command_line(cli):
    Path("agent.py").write_text(
        "from gnuradio import lat\nclass Fixed(lat.Policy):\n    channel = 0\n"
        "    def choose(self, energies, channel): return self.channel\n"
        "trained, lost = Fixed(), Fixed()\nlost.channel = 5"
    )
    words = "simulate", "--engine", "slots", "--slots", 5000, "--policy"
    assert "has vetoed" in cli(*words, "agent.py:trained", "--shield").out
    assert "choose gave 5; return None or a channel" in cli(*words, "agent.py:lost").err
    assert "has vetoed" in cli(*words, "exact", "--shield").out


@pytest.mark.parametrize("action", [2, -1, 0.5, "1", None])
def test_an_unknown_action_is_refused(action):
    (env := lat.Environment()).reset(seed=0)
    with pytest.raises(lat.InputError, match="is not from 0 to 1"):
        env.step(action)


def test_the_example_learns(capsys):
    example = runpy.run_path(str(ROOT / "apps/q_learning.py"))
    example["compare"](example["train"](100_000), 100_000)
    rows = [line.split()[-3:] for line in capsys.readouterr().out.splitlines()[1:]]
    (bare, airtime, _), (shielded, _, vetoes) = np.array(rows[:2], float)
    assert bare < 0.5 < airtime and shielded < 0.12 and vetoes > 0


@pytest.mark.parametrize("render_mode", [None, "rgb_array"])
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_gymnasium_makes_it_by_id_with_a_render_mode(render_mode):
    spec = gymnasium.envs.registration.EnvSpec("Lat-v0", "gnuradio.lat:Environment")
    assert gymnasium.make(spec, render_mode=render_mode).reset(seed=0)[0].shape == (2,)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize("settings", [{}, {"shield": True, "channels": 2, "nodes": 2}])
def test_a_running_environment_goes_on_alike_in_a_copy(copied, settings):
    def steps(world, count):
        return [str(world.step(k % 3 % world.action_space.n)) for k in range(count)]

    world = lat.Environment(slots=20_000, **settings)
    world.reset(seed=3)
    steps(world, 7000)
    twin = copied(world)
    assert steps(twin, 2000) == steps(world, 2000) and twin.measurement() == world.measurement()
    assert world.measurement().clean_airtime > 0.05
