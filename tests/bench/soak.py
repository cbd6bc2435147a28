"""A million ticks of live-car-park-ins with a reload every few thousand: do time and memory stay flat?"""

import subprocess
from collections.abc import Iterator

from harness import Bench, Figure, usage

TICKS = 1_000_000
RELOAD_EVERY = 5_000
# Fewer beams than the scene's own, so that the run takes minutes. Nobody leaves before its end.
SETS = [
    "laser.scene.lasers.front.beams=121",
    "laser.scene.vehicle.laps=2000",
    "laser.scene.movers.0.route.laps=1000",
    "laser.scene.movers.1.route.laps=1000",
]


def figures(bench: Bench) -> Iterator[Figure]:
    folder = bench.folder()
    pipeline = folder / "p.yaml"

    def write(particles: int) -> None:
        pipeline.write_text(f"""version: 1
stages:
  all: {{ include: live-car-park-ins.yaml }}
  particles: {{ with: {{ count: {particles} }} }}
  mark: {{ use: script, with: {{ code: print(tick + 1) }}, when: (tick + 1) % {RELOAD_EVERY} == 0 }}
""")

    write(10)
    command = [bench.binary, "run", pipeline, "--watch", "--threads", 1, "--ticks", TICKS, "--out", folder]
    command += [f"--set={setting}" for setting in SETS]
    before, reloads, tenth = 0.0, 0, TICKS // 10
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as process:
        for line in process.stderr or []:
            reloads += line.startswith("reloaded")
            if line.startswith("mark:"):
                ticks = int(line.split()[1])
                write(10 + ticks // RELOAD_EVERY % 2)
                if ticks % tenth == 0:
                    seconds, megabytes = usage(process.pid)
                    yield Figure(f"CPU per tick, up to {ticks:,}", (seconds - before) / tenth * 1e3, "ms")
                    yield Figure(f"memory at {ticks:,}", megabytes, "MB")
                    before = seconds
    if process.returncode != 0:
        raise RuntimeError(f"the run ended with status {process.returncode}")
    yield Figure("reloads", reloads)
