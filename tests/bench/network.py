"""What a hop between two processes adds to a frame's latency, beside the same stages in one process."""

import socket
import statistics
import subprocess
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Figure

PLUGIN = Path(__file__).resolve().parents[2] / "plugins/zenoh"
COMPONENTS = "components: [Scan, Odometry, Stopwatch]"
START = ["source: { include: parts/laser.yaml }", "start: { use: start-stopwatch }"]
STOP = "stop: { use: stop-stopwatch }"
FRAMES = 1000
# Frames that were kept while the connection came up say nothing about a hop.
WARM_UP = 200


def pipeline(bench: Bench, stages: list[str]) -> Path:
    built = PLUGIN / "target/release"
    head = f"version: 1\nplugins: ['{built}/scanloom-zenoh', '{built}/examples/stopwatch']\nstages:\n"
    path = bench.folder() / "pipeline.yaml"
    path.write_text(head + "".join(f"  {stage}\n" for stage in stages))
    return path


def split(bench: Bench, mode: str, *options: str | int) -> tuple[Path, float]:
    """Gives the subscriber's output folder, and the seconds that the publisher ran."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        endpoints = f"[tcp/127.0.0.1:{probe.getsockname()[1]}]"
    shared = f"{COMPONENTS}, mode: {mode}"
    take = f"take: {{ use: subscribe, with: {{ keys: [k], {shared}, network: {{ listen: {endpoints} }} }} }}"
    send = f"send: {{ use: publish, with: {{ key: k, {shared}, network: {{ connect: {endpoints} }} }} }}"
    out = bench.folder()
    command: list[str | Path] = [bench.binary, "run", pipeline(bench, [take, STOP]), "--out", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as subscriber:
        assert subscriber.stderr is not None
        next(line for line in subscriber.stderr if "waiting for" in line)
        publisher = bench.run(pipeline(bench, [*START, send]), *options)
        subscriber.communicate()
    return out, publisher.summary["seconds"]


def latency(name: str, out: Path) -> Iterator[Figure]:
    microseconds = [int(line) / 1e3 for line in (out / "nanoseconds.txt").read_text().split()[WARM_UP:]]
    yield Figure(f"{name}, median", statistics.median(microseconds), "µs")
    yield Figure(f"{name}, 99th percentile", statistics.quantiles(microseconds, n=100)[-1], "µs")


def figures(bench: Bench) -> Iterator[Figure]:
    subprocess.run(["cargo", "build", "--release", "--lib", "--examples"], cwd=PLUGIN, check=True)
    paced: list[str | int] = ["--ticks", FRAMES, "--rate", 4]
    yield from latency("in one process", bench.run(pipeline(bench, [*START, STOP]), *paced).out)
    for mode in ("reliable", "latest"):
        yield from latency(f"between two, {mode}", split(bench, mode, *paced)[0])
    out, seconds = split(bench, "reliable", "--set", "laser.scene.vehicle.laps=10")
    frames = len((out / "nanoseconds.txt").read_text().split())
    yield Figure("reliable at full speed, simulator included", frames / seconds, "frames/s")
