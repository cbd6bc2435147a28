"""Localisation without a guess: how soon it finds the pose, how often a wrong one, and at what cost."""

import bz2
import itertools
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from harness import Bench, Figure

STARTS = 20
DRIVE_METRES = 20.0
FOUND_WITHIN_METRES = 0.5
# `localize`, writing each pose as it was known at the time rather than in hindsight.
LIVE_POSES = """version: 1
stages:
  all: { include: localize.yaml }
  trajectory-file: { from: { trajectory: [] } }
  map-picture: { enabled: false }
"""

Position = tuple[float, float]


@dataclass
class Log:
    """A log's scans, with the map and the path that `slam` makes of them."""

    scans: list[bytes]
    map: Path
    path: list[Position]
    driven: list[float]


def figures(bench: Bench) -> Iterator[Figure]:
    logs = {name: mapped(bench, name) for name in ("intel", "fr079", "mit-killian")}
    for name, log in logs.items():
        yield from in_its_own_map(bench, name, log)
    for name, other in (("intel", "fr079"), ("fr079", "intel"), ("mit-killian", "intel")):
        runs = drives(bench, logs[name], logs[other].map)
        # Until it takes a pose, it reports laser odometry's, which stays within the drive and never jumps.
        fooled = sum(max(map(math.dist, path, path[1:])) > 2 for _, path, _ in runs)
        yield Figure(f"{name} in the map of {other}: took a pose, of {STARTS} starts", fooled)


def in_its_own_map(bench: Bench, name: str, log: Log) -> Iterator[Figure]:
    needed, seconds = [], 0.0
    for start, path, took in drives(bench, log, log.map):
        errors = list(map(math.dist, path, log.path[start:]))
        wrong = max((at + 1 for at, error in enumerate(errors) if error > FOUND_WITHIN_METRES), default=0)
        if wrong < len(path):
            needed.append(log.driven[start + wrong] - log.driven[start])
        seconds += took
    yield Figure(f"{name}: found within {DRIVE_METRES:.0f} m, of {STARTS} starts", len(needed))
    yield Figure(f"{name}: mean drive until found", sum(needed) / max(len(needed), 1), "m")
    yield Figure(f"{name}: mean time of a run", seconds / STARTS, "s")


def drives(bench: Bench, log: Log, saved: Path) -> Iterator[tuple[int, list[Position], float]]:
    """For random stretches of a log: the first scan's index, the live positions, and the run's seconds."""
    folder = bench.folder()
    (folder / "live.yaml").write_text(LIVE_POSES)
    possible = sum(at < log.driven[-1] - DRIVE_METRES for at in log.driven)
    for start in random.Random(1).sample(range(possible), STARTS):
        end = sum(at <= log.driven[start] + DRIVE_METRES for at in log.driven)
        (folder / "cut.clf").write_bytes(b"".join(log.scans[start:end]))
        run = bench.run(folder / "live.yaml", folder / "cut.clf", "--set", f"map={saved}")
        yield start, positions(run.out), run.seconds


def mapped(bench: Bench, name: str) -> Log:
    file = bench.data / "slam" / f"{name}.clf.bz2"
    lines = bz2.decompress(file.read_bytes()).splitlines(True)
    out = bench.run("slam", file).out
    path = positions(out)
    driven = [0.0, *itertools.accumulate(map(math.dist, path, path[1:]))]
    return Log([line for line in lines if line.startswith(b"FLASER")], out / "map.yaml", path, driven)


def positions(out: Path) -> list[Position]:
    rows = map(str.split, (out / "trajectory.tum").read_text().splitlines())
    return [(float(row[1]), float(row[2])) for row in rows]
