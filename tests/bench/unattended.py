"""A live run of eight hours with a large world: what snapshots, the report and the files cost it."""

import json
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Figure, usage

ROOT = Path(__file__).resolve().parents[2]
HOURS = 8
TICKS_PER_HOUR = 36_000
SAVE_EVERY = 10_000

PIPELINE = f"""version: 1
plugins: [probe.so]
stages:
  clock: {{ use: clock }}
  map: {{ use: script, when: tick < 100, with: {{ file: map.rhai }} }}
  drive: {{ use: script, with: {{ file: drive.rhai }} }}
  files: {{ include: parts/files.yaml }}
  mark: {{ use: script, with: {{ code: print(tick) }}, when: tick % {TICKS_PER_HOUR} == 0 }}
"""
# A hundred parts of a megabyte each, and a grid of a million cells.
MAP = """
define_component("Ballast", #{ fields: #{ values: ["number"] } });
let values = [];
values.pad(125000, 1.0);
keep("Ballast", #{ values: values });
if tick == 0 {
    let cells = [];
    cells.pad(1000000, -20);
    keep("Grid", #{ resolution: 0.05, columns: 1000, rows: 1000, log_odds: cells });
    keep("MapTransform", #{});
}
"""
DRIVE = """
let pose = #{ x: 25.0 + 20.0 * cos(time), y: 25.0 + 20.0 * sin(time) };
emit("VehiclePose", #{ stamp: time, pose: pose });
for number in 0..5 {
    emit("Track", #{ stamp: time, id: tick / 100 + number, confirmed: true, position: pose });
}
"""


def figures(bench: Bench) -> Iterator[Figure]:
    folder = bench.folder()
    sources = [f"-I{ROOT / 'engine/sdk/include'}", ROOT / "tests/fixtures/probe.c"]
    bench.time("cc", "-shared", "-fPIC", "-O2", *map(str, sources), "-o", folder / "probe.so")
    for name, text in ("p.yaml", PIPELINE), ("map.rhai", MAP), ("drive.rhai", DRIVE):
        (folder / name).write_text(text)
    command = [bench.binary, "run", "p.yaml", "--live", "--save", "snapshot", "--save-every", SAVE_EVERY]
    before = 0.0
    with subprocess.Popen(list(map(str, command)), cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        marks = (line for line in process.stderr or [] if line.startswith("mark:"))
        for hour, _ in zip(range(HOURS + 1), marks, strict=False):
            seconds, megabytes = usage(process.pid)
            if hour in (1, 2, HOURS):
                yield Figure(f"CPU per tick in hour {hour}", (seconds - before) / TICKS_PER_HOUR * 1e3, "ms")
                yield Figure(f"memory after hour {hour}", megabytes, "MB")
            before = seconds
        signalled = time.perf_counter()
        process.send_signal(signal.SIGTERM)
        said = process.communicate()[1]
    if process.returncode != 0:
        raise RuntimeError(f"the run ended with status {process.returncode}: {said}")
    yield Figure("from SIGTERM to the end", time.perf_counter() - signalled, "s")
    yield Figure("the last snapshot", (folder / "snapshot").stat().st_size / 2**20, "MB")
    upkeep = json.loads((folder / "out/summary.json").read_text())["upkeep"]
    for label, key in ("mean", "mean_us"), ("99th percentile", "p99_us"), ("longest", "max_us"):
        yield Figure(f"upkeep of a tick, {label}", upkeep[key] / 1e3, "ms")
