"""Parked cars and FastSLAM: accuracy beside the plain method of the paper, speed and memory."""

from collections.abc import Iterator
from statistics import mean

from harness import Bench, Figure, Run

DRIVES = ("argoverse", "argoverse-360", "kitti-0001", "kitti-0005", "kitti-0013")
SOURCE = "laser"


def real(bench: Bench, pipeline: str) -> Iterator[Figure]:
    cars = bench.data / "cars"
    out = bench.run(pipeline, cars / "frames.clf.bz2").out
    found = bench.eval("cars", out / "vehicle_detections.csv", cars / "frames.truth.csv")
    for score in ("precision", "recall", "f1"):
        yield Figure(f"{pipeline}, single scans: {score}", found[score])

    for name in DRIVES:
        drive = bench.data / "drives" / name
        out = bench.run(pipeline, drive / "drive.clf.bz2").out
        path = bench.eval("trajectory", out / "trajectory.tum", drive / "truth.tum")
        yield Figure(f"{pipeline}, {name}: RMS error of the path", path["rms"], "m")
        mapped = bench.eval("landmarks", out / "vehicles.csv", drive / "parked.truth.csv")
        yield Figure(f"{pipeline}, {name}: labelled cars within 1 m", mapped["hits"])


def simulated(bench: Bench, pipeline: str) -> Iterator[Figure]:
    runs = [bench.run(pipeline, "--seed", seed, "--threads", 1) for seed in range(1, 11)]
    maps = [bench.eval("landmarks", run.out / "vehicles.csv", run.out / "parked.truth.csv") for run in runs]
    paths = [bench.eval("trajectory", run.out / "trajectory.tum", run.out / "truth.tum") for run in runs]
    for name, values, worst, unit in (
        ("precision", [scores["precision"] for scores in maps], min, ""),
        ("recall", [scores["recall"] for scores in maps], min, ""),
        ("car error", [scores["metres"] for scores in maps], max, "m"),
        ("last pose's error", [scores["end_metres"] for scores in paths], max, "m"),
    ):
        yield Figure(f"{pipeline}, simulated: {name}, mean", mean(values), unit)
        yield Figure(f"{pipeline}, simulated: {name}, worst seed", worst(values), unit)

    yield from speed(f"{pipeline}, simulated", runs)
    log = bench.data / "acfr" / "scans.clf.bz2"
    yield from speed(f"{pipeline}, ACFR", [bench.run(pipeline, log, "--threads", 1) for _ in range(5)])


def speed(name: str, runs: list[Run]) -> Iterator[Figure]:
    """Of the quickest of some runs with 361 beams."""
    summary = min((run.summary for run in runs), key=lambda summary: summary["seconds"])
    stages = sum(stage["mean_us"] for stage in summary["stages"] if stage["name"] != SOURCE)
    yield Figure(f"{name}: all stages but the source, a scan", stages / 1000, "ms")
    whole = 1000 * summary["seconds"] / summary["ticks"]
    yield Figure(f"{name}: the whole run with its refinement and files, a scan", whole, "ms")


def victoria_park(bench: Bench) -> Iterator[Figure]:
    park = bench.data / "victoria-park"
    runs = [bench.run("landmarks", park, "--seed", seed, "--threads", 1) for seed in range(1, 6)]
    for seed, run in enumerate(runs, start=1):
        scores = bench.eval("gps", run.out / "trajectory.tum", park / "gps.csv", "--lever", 3.78, 0.5)
        yield Figure(f"Victoria Park, seed {seed}: RMS to GPS", scores["rms"], "m")
        yield Figure(f"Victoria Park, seed {seed}: median", scores["median"], "m")
    yield Figure("Victoria Park: time", min(run.seconds for run in runs), "s")
    yield Figure("Victoria Park: memory", max(run.megabytes for run in runs), "MB")


def figures(bench: Bench) -> Iterator[Figure]:
    for pipeline in ("car-park-paper", "car-park"):
        yield from real(bench, pipeline)
        yield from simulated(bench, pipeline)
    yield from victoria_park(bench)
