"""Tracking: accuracy and speed on real traffic beside Stone Soup, and the cost of many objects."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Figure

LIMITS = ("--radius", 2, "--range", 40, "--bearing", 38)


def accuracy(bench: Bench, name: str, outs: dict[Path, Path]) -> Iterator[Figure]:
    runs = [(out / "tracks.csv", out / "trajectory.tum", drive / "truth.csv") for drive, out in outs.items()]
    scores = bench.eval("tracks", *(file for run in runs for file in run), *LIMITS)
    yield Figure(f"{name}: MOTA", scores["mota"])
    yield Figure(f"{name}: identity switches", scores["switches"])
    for drive, run in zip(outs, runs, strict=True):
        yield Figure(f"{name}: MOTA on {drive.name}", bench.eval("tracks", *run, *LIMITS)["mota"])


def traffic(bench: Bench) -> Iterator[Figure]:
    drives = sorted((bench.data / "traffic").iterdir())
    seconds = {}
    for pipeline in ("track", "track-fused"):
        runs = [
            min((bench.run(pipeline, drive) for _ in range(3)), key=lambda run: run.seconds)
            for drive in drives
        ]
        yield from accuracy(
            bench, pipeline, {drive: run.out for drive, run in zip(drives, runs, strict=True)}
        )
        seconds[pipeline] = sum(run.seconds for run in runs)
        yield Figure(f"{pipeline}: nine whole processes", seconds[pipeline], "s")

    outs = {drive: bench.folder() for drive in drives}
    peer = bench.peers / "stonesoup-gnn"
    tracking = sum(float(bench.time(sys.executable, peer, *pair).stdout) for pair in outs.items())
    yield from accuracy(bench, "Stone Soup", outs)
    yield Figure("Stone Soup: tracking alone", tracking, "s")
    yield Figure("track: times as fast as Stone Soup", tracking / seconds["track"])
    # Stone Soup draws nothing, and the report is much of a run this short.
    bare = sum(min(bench.run("track", drive, "--no-report").seconds for _ in range(3)) for drive in drives)
    yield Figure("track --no-report: times as fast as Stone Soup", tracking / bare)


def swarm(bench: Bench, name: str, count: int, radius: float) -> Iterator[Figure]:
    """Cars that wander in a disc, among half as many false alarms."""
    scene = {
        "crowd.count": count,
        "crowd.radius": radius,
        "detectors.radar.range": radius + 20,
        "detectors.radar.clutter": count / 2,
    }
    sets = [word for key, value in scene.items() for word in ("--set", f"odometry.scene.{key}={value}")]
    run = bench.run("track", "--set", "scene=scenes/swarm.yaml", *sets, "--ticks", 100)
    tracker = next(stage for stage in run.summary["stages"] if stage["name"] == "tracker")
    files = [run.out / file for file in ("tracks.csv", "trajectory.tum", "moving.truth.csv")]
    yield Figure(f"{name}: mean frame", tracker["mean_us"] / 1000, "ms")
    yield Figure(f"{name}: slowest frame", tracker["max_us"] / 1000, "ms")
    yield Figure(f"{name}: MOTA", bench.eval("tracks", *files, "--radius", 2)["mota"])


def figures(bench: Bench) -> Iterator[Figure]:
    yield from traffic(bench)
    for count in (125, 500, 2000):
        yield from swarm(bench, f"{count} objects", count, math.sqrt(500 * count))
    yield from swarm(bench, "500 objects, 10 times as dense", 500, 158)
    yield from swarm(bench, "500 objects, 100 times as dense", 500, 50)
