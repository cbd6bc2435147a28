"""`outdoor` and `indoor`: accuracy on real recordings and the paper's scenes, speed, and memory."""

import csv
from collections.abc import Iterator

from harness import Argument, Bench, Figure, Run

FILES = ("tracks.csv", "trajectory.tum")


def mota(bench: Bench, run: Run, *truth_and_limits: Argument) -> float:
    return bench.eval("tracks", *(run.out / file for file in FILES), *truth_and_limits)["mota"]


def scene(name: str) -> tuple[str, str]:
    return "--set", f"scene=scenes/{name}.yaml"


def recordings(bench: Bench) -> Iterator[Figure]:
    for drive in sorted((bench.data / "drives").iterdir()):
        bearing = 38 if drive.name.startswith("kitti") else 180 if drive.name.endswith("360") else 90
        limits = ("--radius", 3, "--range", 30, "--bearing", bearing)
        run = bench.run("outdoor", drive / "drive.clf.bz2")
        yield Figure(f"outdoor on {drive.name}: MOTA", mota(bench, run, drive / "moving.truth.csv", *limits))
    for name in ("overtakes", "overtake_red", "two_robots"):
        cars = bench.data / "model-cars"
        run = bench.run("indoor", cars / f"{name}.clf.bz2")
        score = mota(bench, run, cars / f"{name}.truth.csv", "--radius", 0.4, "--range", 3)
        yield Figure(f"indoor on {name}: MOTA", score)
    corridor = bench.data / "people/corridor"
    run = bench.run("indoor", corridor / "scans.clf.bz2")
    score = mota(bench, run, corridor / "moving.truth.csv", "--radius", 0.75, "--bearing", 46)
    yield Figure("indoor on the corridor: MOTA", score)
    for name in ("intel", "fr079"):
        run = bench.run("indoor", bench.data / f"slam/{name}.clf.bz2")
        relations = ("relations", run.out / "trajectory.tum", bench.data / f"slam/{name}.relations")
        yield Figure(f"indoor on {name}: under 60 s", bench.eval(*relations, "--under", 60)["metres"], "m")
        yield Figure(f"indoor on {name}: all relations", bench.eval(*relations)["metres"], "m")
    for log in ("acfr/scans.clf.bz2", "slam/ual-car.clf.bz2"):
        yield Figure(f"outdoor on {log}: tracks", len(identities(bench.run("outdoor", bench.data / log))))


def identities(run: Run) -> set[str]:
    with (run.out / "tracks.csv").open(newline="") as file:
        return {row["id"] for row in csv.DictReader(file)}


def scenes(bench: Bench) -> Iterator[Figure]:
    for name in ("motorway", "country-road", "town"):
        for pipeline in ("outdoor", "outdoor-paper"):
            run = bench.run(pipeline, *scene(name))
            score = mota(bench, run, run.out / "moving.truth.csv", "--radius", 3, "--range", 50)
            drift = bench.eval("trajectory", run.out / "trajectory.tum", run.out / "truth.tum")["rms"]
            yield Figure(f"{pipeline} on {name}: MOTA", score)
            yield Figure(f"{pipeline} on {name}: position error", drift, "m")
    for name in ("office", "crowd"):
        run = bench.run("indoor", *scene(name))
        score = mota(bench, run, run.out / "moving.truth.csv", "--radius", 0.6, "--range", 10)
        yield Figure(f"indoor on {name}: MOTA", score)


def speed(bench: Bench) -> Iterator[Figure]:
    """Whole ticks, with the simulator and the output files. The quickest of three runs counts."""
    for name in ("town", "motorway"):
        ticks = [bench.run("outdoor", *scene(name)).summary["tick"] for _ in range(3)]
        yield Figure(f"{name}: mean", min(tick["mean_us"] for tick in ticks) / 1000, "ms")
        yield Figure(f"{name}: 99th percentile", min(tick["p99_us"] for tick in ticks) / 1000, "ms")


def memory(bench: Bench) -> Iterator[Figure]:
    for seconds in (30, 300):
        drive = (*scene("motorway"), "--set", f"laser.scene.duration={seconds}")
        for name, flags in (("with", ()), ("without", ("--no-report",))):
            megabytes = bench.run("outdoor", *drive, *flags).megabytes
            yield Figure(f"{seconds} s of motorway: peak memory {name} the report", megabytes, "MB")


def figures(bench: Bench) -> Iterator[Figure]:
    for part in (recordings, scenes, speed, memory):
        yield from part(bench)
