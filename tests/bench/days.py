"""Eight hours of `slam` on one floor, as a live source: do time and memory follow the area alone?"""

import json
import os
import signal
import subprocess
import time
from collections.abc import Iterator

from harness import Bench, Figure, usage

HOURS = 8
TICKS_PER_HOUR = 36_000
# Slow enough for the background work to keep up, as it does on a vehicle.
RATE = 100
PIPELINE = f"""version: 1
stages:
  all: {{ include: slam.yaml }}
  truth: {{ enabled: false }}
  hour: {{ use: script, with: {{ code: print(tick) }}, when: tick % {TICKS_PER_HOUR} == 0 }}
"""
# Nobody leaves before the end.
SETS = ["vehicle.laps=300", "movers.0.route.laps=700", "movers.1.route.laps=1200"]


def figures(bench: Bench) -> Iterator[Figure]:
    yield from live(bench)
    sets = [f"--set=laser.scene.{setting}" for setting in SETS]
    plain = bench.run("slam", "--ticks", HOURS * TICKS_PER_HOUR, "--set=truth.enabled=false", *sets)
    yield Figure("peak memory without snapshots", plain.megabytes, "MB")


def live(bench: Bench) -> Iterator[Figure]:
    folder = bench.folder()
    (folder / "p.yaml").write_text(PIPELINE)
    command = [bench.binary, "run", folder / "p.yaml", "--live", "--rate", RATE, "--out", folder / "out"]
    command += ["--save", folder / "snapshot", "--save-every", TICKS_PER_HOUR // 6]
    command += [f"--set=laser.scene.{setting}" for setting in SETS]
    marks: list[float] = []
    stopped = 0.0
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as process:
        for line in process.stderr or []:
            if line.startswith("hour:"):
                marks.append(usage(process.pid)[0])
                if len(marks) == HOURS + 1:
                    process.send_signal(signal.SIGTERM)
                    stopped = time.perf_counter()
        _, _, resources = os.wait4(process.pid, 0)
    if len(marks) <= HOURS:
        raise RuntimeError(f"the run ended after {len(marks) - 1} hours")
    yield Figure("from SIGTERM to the results", time.perf_counter() - stopped, "s")
    yield Figure("CPU time of the first hour", marks[1] - marks[0], "s")
    yield Figure("CPU time of the last hour", marks[-1] - marks[-2], "s")
    yield Figure("peak memory with a snapshot every ten minutes", resources.ru_maxrss / 1024, "MB")
    summary = json.loads((folder / "out" / "summary.json").read_text())
    yield Figure("longest tick", summary["tick"]["max_us"] / 1000, "ms")
    yield Figure("longest upkeep between two ticks", summary["upkeep"]["max_us"] / 1000, "ms")
