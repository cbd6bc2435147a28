"""The engine's own cost, and how quickly a pipeline loads and a reload takes effect."""

import json
import signal
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Figure

ROOT = Path(__file__).resolve().parents[2]


def stage_cost(bench: Bench) -> Iterator[Figure]:
    """A stage with an input port and nothing to do costs only what the engine adds."""
    folder, ticks, stages = bench.folder(), 200_000, 20
    sources = [f"-I{ROOT / 'engine/sdk/include'}", ROOT / "tests/fixtures/probe.c"]
    bench.time("cc", "-shared", "-fPIC", "-O2", *map(str, sources), "-o", folder / "probe.so")
    head = "version: 1\nplugins: [probe.so]\nstages:\n  clock: { use: clock }\n"
    head += "  scans: { use: script, when: tick == 0, with: { code: 'keep(\"Scan\", #{})' } }\n"
    seconds = []
    for count in (0, stages):
        idle = "".join(f"  s{n}: {{ use: cluster }}\n" for n in range(count))
        (folder / "p.yaml").write_text(head + idle)
        runs = (bench.run(folder / "p.yaml", "--ticks", ticks, "--no-report") for _ in range(3))
        seconds.append(min(run.summary["seconds"] for run in runs))
    yield Figure("per stage and tick", (seconds[1] - seconds[0]) / stages / ticks * 1e6, "µs")


def script_loading(bench: Bench) -> Iterator[Figure]:
    """The time to start a pipeline of scripts that each read one component and make another."""
    pipeline = bench.folder() / "p.yaml"
    head = "version: 1\nstages:\n  source: { include: parts/laser.yaml }\n"

    def seconds(count: int) -> float:
        code = 'if count("Scan") > NUMBER { emit("Cluster", #{}); }'
        stage = "  sNUMBER: { use: script, with: { code: '" + code + "' } }\n"
        pipeline.write_text(head + "".join(stage.replace("NUMBER", str(n)) for n in range(count)))
        return min(bench.run(pipeline, "--ticks", 0, "--no-report").seconds for _ in range(5))

    first = seconds(1)
    for count in (250, 500, 1000):
        each = (seconds(count) - first) / (count - 1)
        yield Figure(f"loading {count} script stages, for each", each * 1e6, "µs")


def script_geometry(bench: Bench) -> Iterator[Figure]:
    """The bundled safety zone, and the same test of each beam as a loop in Rhai."""
    folder, ticks = bench.folder(), 2000
    (folder / "loop.rhai").write_text(
        """let scan = first("Scan");
        let first = scan.first_angle;
        let step = scan.angle_step;
        let inside = 0;
        for (range, beam) in scan.ranges {
            let x = range * cos(first + step * beam);
            let y = range * sin(first + step * beam);
            if x >= 0 && x <= 1.5 && abs(y) <= 0.5 { inside += 1 }
        }"""
    )
    (folder / "laser.rhai").write_text(
        """let ranges = [];
        ranges.pad(1081, 1.0);
        keep("Scan", #{ first_angle: -2.36, angle_step: 0.00436, ranges: ranges });"""
    )
    (folder / "p.yaml").write_text(
        "version: 1\nstages:\n  clock: { include: track.yaml }\n"
        "  scan: { use: script, when: tick == 0, with: { file: laser.rhai } }\n"
        "  zone: { use: script, with: { file: scripts/safety-zone.rhai } }\n"
        "  loop: { use: script, with: { file: loop.rhai } }\n"
    )
    stages = bench.run(folder / "p.yaml", "--ticks", ticks, "--no-report").summary["stages"]
    micros = {stage["name"]: stage["mean_us"] for stage in stages}
    yield Figure("safety-zone.rhai on 1,081 beams, a quarter of them in the zone", micros["zone"], "µs")
    yield Figure("the zone's test alone, as a loop in Rhai", micros["loop"], "µs")


def reloads(bench: Bench) -> Iterator[Figure]:
    folder = bench.folder()
    pipeline = folder / "p.yaml"

    def write(count: int) -> None:
        stages = f"  all: {{ include: live-car-park.yaml }}\n  particles: {{ with: {{ count: {count} }} }}\n"
        pipeline.write_text(f"version: 1\nstages:\n{stages}")

    write(100)
    command = [bench.binary, "run", pipeline, "--watch", "--rate", "1", "--out", folder]
    delays = []
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr is not None
        time.sleep(1)
        for count in range(101, 131):
            write(count)
            saved = time.perf_counter()
            next(line for line in process.stderr if "reloaded" in line)
            delays.append(time.perf_counter() - saved)
        process.send_signal(signal.SIGINT)
        process.communicate()
    pauses = [reload["pause_ms"] for reload in json.loads((folder / "summary.json").read_text())["reloads"]]
    yield Figure("pause at a reload of live-car-park, median", statistics.median(pauses), "ms")
    yield Figure("pause at a reload of live-car-park, longest of 30", max(pauses), "ms")
    yield Figure("from saving the file to its effect, longest of 30", max(delays) * 1e3, "ms")


def figures(bench: Bench) -> Iterator[Figure]:
    yield from stage_cost(bench)
    yield from script_loading(bench)
    yield from script_geometry(bench)
    yield from reloads(bench)
