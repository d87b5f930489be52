"""Whether time grows with a run's length, and memory does not."""

import json
import os
import subprocess
import sys
import time

import psutil

from ...errors import RunError
from ...scenario import Scenario
from ..simulate import default_slots


def run_length(times: float) -> dict[str, float]:
    """The time and the peak memory of ``gr-lat simulate`` at a multiple of its usual length."""
    slots = max(int(default_slots("flowgraph", Scenario(), False) * times), 1)
    command = [sys.executable, "-m", "gnuradio.lat", "simulate", "--json", "--slots", str(slots)]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=env
    ) as child:
        try:
            peak = 0
            while child.poll() is None:  # getrusage would count this process's memory in
                peak = max(peak, _memory(child.pid))
                time.sleep(0.05)
            output = child.communicate()[0]
        finally:
            child.kill()
    if child.returncode:
        raise RunError("'gr-lat simulate' failed; run it to see why")
    return {"slots": slots, "seconds": json.loads(output)["seconds"], "peak_mb": peak / 2**20}


def _memory(pid: int) -> int:
    """The bytes that a process holds now, with its children: on Windows, python may launch one."""
    try:
        process = psutil.Process(pid)
        return sum(each.memory_info().rss for each in (process, *process.children()))
    except psutil.Error:  # it has just ended
        return 0
