"""The examples of docs/extending.md work when they are added as that page says."""

import json
import os
import re
import shutil
import subprocess
import sys

from conftest import ROOT

SCRIPT = """
import json, numpy as np
from gnuradio import lat
run = lat.simulate(policy="cusum", traffic="pareto", slots=300_000)
plain = lat.simulate(policy="cusum", slots=300_000)
node = lat.Controller(policy="cusum")
class Peak(lat.Policy):
    def decide(self, energy, transmitting):
        return True
empty = {"engine": "flowgraph", "slots": 300, "arrival": 1e-9}
peaks = lat.simulate(policy=Peak, statistic="peak_power", **empty)
try:
    lat.design(statistic="peak_power")
except lat.InputError as error:
    print(json.dumps([
        lat.__file__, run.collision_ratio, plain.collision_ratio, plain.waste_ratio,
        [node.decide(energy, False) for energy in [1] * 20 + [9, np.nan]][-3:],
        float(peaks.first_slots["energy"].mean()), str(error),
    ]))
"""


def test_a_policy_a_statistic_and_a_law_are_one_file_each(tmp_path):
    package = tmp_path / "gnuradio/lat"
    shutil.copytree(ROOT / "python/lat", package)
    page = (ROOT / "docs/extending.md").read_text("utf-8")
    examples = dict(re.findall(r'```python title="(.*?)"\n(.*?)```', page, re.DOTALL))
    start, registry = "POLICIES = {\n", (package / "support/registry.py").read_text("utf-8")
    examples["support/registry.py"] = registry.replace(
        start, start + examples["support/registry.py"]
    )
    assert len(examples) == 4
    for name, text in examples.items():
        (package / name).write_text(text, "utf-8")
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    home, pareto, collision, waste, decisions, peak, refusal = json.loads(done.stdout)
    assert home.startswith(str(tmp_path)) and decisions == [False, True, True]
    assert pareto != collision < 0.11 and waste < 0.02
    # The highest of 300 exponentials has the 300th harmonic number as its mean, and σ = 1.28.
    assert abs(peak - 6.283) < 4 * 1.28 / 300**0.5 and "eps0" in refusal
