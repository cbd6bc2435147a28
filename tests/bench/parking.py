"""The figures of docs/live-car-park.md."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import mean

from harness import Bench, Figure

SEEDS = range(1, 11)
# A track is a mover's within this many metres, and counts this many seconds around an occlusion.
RADIUS = 1.0
AROUND = 2.0


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def place(row: dict[str, str]) -> complex:
    return complex(float(row["x"]), float(row["y"]))


def poses(out: Path) -> dict[str, tuple[complex, complex]]:
    """The vehicle's position and direction at each stamp."""
    lines = [line.split() for line in (out / "trajectory.tum").read_text().splitlines()]
    return {t: (complex(float(x), float(y)), complex(float(w), float(z)) ** 2) for t, x, y, *_, z, w in lines}


def identities(out: Path) -> dict[str, list[tuple[float, str | None]]]:
    """For each true mover, the times at which it was visible, and the track that was on it."""
    path, tracks, movers = poses(out), defaultdict(list), defaultdict(list)
    for row in rows(out / "tracks.csv"):
        tracks[row["time"]].append((place(row), row["id"]))
    for row in rows(out / "moving.truth.csv"):
        if row["ignore"] == "0" and row["time"] in path:
            position, direction = path[row["time"]]
            mover = position + place(row) * direction
            near = [(abs(at - mover), track) for at, track in tracks[row["time"]] if abs(at - mover) < RADIUS]
            movers[row["id"]].append((float(row["time"]), min(near)[1] if near else None))
    return movers


def occlusions(out: Path) -> Iterator[bool]:
    """Whether the identity changed, for each occlusion of 2 to 5 s with a track on either side."""
    for seen in identities(out).values():
        for (lost, _), (back, _) in pairwise(seen):
            if 2 <= back - lost <= 5:
                before = [track for time, track in seen if track and lost - AROUND <= time <= lost]
                after = [track for time, track in seen if track and back <= time <= back + AROUND]
                if before and after:
                    yield before[-1] != after[0]


def bays(out: Path) -> Iterator[bool | None]:
    """Whether each bay is reported rightly, or None if it is unseen."""
    for bay, truth in zip(rows(out / "bays.csv"), rows(out / "bays.truth.csv"), strict=True):
        yield None if bay["status"] == "unseen" else (bay["status"] == "taken") == (truth["taken"] == "1")


def simulated(bench: Bench) -> Iterator[Figure]:
    runs = [bench.run("live-car-park", "--seed", seed, "--threads", 1) for seed in SEEDS]
    verdicts = [verdict for run in runs for verdict in bays(run.out)]
    yield Figure("bays seen", mean(verdict is not None for verdict in verdicts))
    yield Figure("seen bays right", mean(verdict for verdict in verdicts if verdict is not None))
    maps = [bench.eval("landmarks", run.out / "vehicles.csv", run.out / "parked.truth.csv") for run in runs]
    for measure in ("precision", "recall", "metres"):
        yield Figure(f"parked cars: {measure}", mean(scores[measure] for scores in maps))
    plain = [bench.run("live-car-park", "--seed", seed, "--set", "identities.memory=0") for seed in SEEDS]
    for name, group in (("with densities", runs), ("without", plain)):
        changes = [changed for run in group for changed in occlusions(run.out)]
        yield Figure(f"identity changes {name}", sum(changes), f"of {len(changes)} occlusions")
    yield Figure("a scan, mean", mean(run.summary["tick"]["mean_us"] for run in runs) / 1000, "ms")
    yield Figure("a scan, 99th percentile", mean(run.summary["tick"]["p99_us"] for run in runs) / 1000, "ms")
    yield Figure("peak memory", max(run.megabytes for run in runs), "MB")


def street(bench: Bench) -> Iterator[Figure]:
    drive = bench.data / "drives" / "kitti-0005"
    for name in ("live-car-park", "live-car-park-ins"):
        out = bench.run(name, drive / "drive.clf.bz2").out
        files = (out / "tracks.csv", out / "trajectory.tum", drive / "moving.truth.csv")
        scores = bench.eval("tracks", *files, "--radius", 3, "--range", 30, "--bearing", 38)
        yield Figure(f"{name}: MOTA", scores["mota"])
        path = bench.eval("trajectory", out / "trajectory.tum", drive / "truth.tum")
        yield Figure(f"{name}: the last pose's error", path["end_metres"], "m")


def figures(bench: Bench) -> Iterator[Figure]:
    yield from simulated(bench)
    yield from street(bench)
