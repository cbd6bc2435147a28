"""Parked cars and FastSLAM: accuracy beside the plain method of the paper, speed and memory."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import mean

from harness import Bench, Figure, Run

DRIVES = ("argoverse", "argoverse-360", "kitti-0001", "kitti-0005", "kitti-0013")
NO_CARS = (
    "slam/intel",
    "slam/fr079",
    "slam/mit-killian",
    "acfr/scans",
    "radish/fhw/scans",
    "radish/belgioioso/scans",
)
THRESHOLDS = (0.1, 0.3, 0.5, 0.7, 0.9)
SOURCE = "laser"


def single_scans(bench: Bench, pipeline: str) -> Iterator[Figure]:
    sets = [(bench.data / "cars/frames.clf.bz2", bench.data / "cars/frames.truth.csv")]
    drives = [bench.data / "drives" / name for name in DRIVES if name != "argoverse-360"]
    sets += [(drive / "drive.clf.bz2", drive / "cars.truth.csv") for drive in drives]
    total: Counter[str] = Counter()
    for log, truth in sets:
        found = bench.eval("cars", bench.run(pipeline, log).out / "vehicle_detections.csv", truth)
        total.update({count: int(found[count]) for count in ("cars", "hits", "false")})
    yield Figure(f"{pipeline}, single scans: F1", 2 * total["hits"] / total.total())


def map_counts(bench: Bench, name: str, out: Path) -> Counter[str]:
    drive = bench.data / "drives" / name
    files = (out / "vehicles.csv", drive / "truth.tum", drive / "parked.truth.csv")
    scores = bench.eval("parked", *files, "--bearing", 38 if name.startswith("kitti") else 180)
    counts = ("hits", "false", "clear", "clear_found", "near", "near_found")
    return Counter({count: int(scores[count]) for count in counts})


def mapped(bench: Bench, pipeline: str, name: str, *options: str) -> Counter[str]:
    log = bench.data / "drives" / name / "drive.clf.bz2"
    return map_counts(bench, name, bench.run(pipeline, log, *options).out)


def map_figures(name: str, drives: Iterable[Counter[str]]) -> Iterator[Figure]:
    total = sum(drives, Counter[str]())
    yield Figure(f"{name}: precision", total["hits"] / (total["hits"] + total["false"]))
    yield Figure(f"{name}: recall of cars that showed two sides", total["clear_found"] / total["clear"])
    yield Figure(f"{name}: recall of cars within 25 m", total["near_found"] / total["near"])


def real(bench: Bench, pipeline: str) -> Iterator[Figure]:
    yield from map_figures(f"{pipeline}, drives", (mapped(bench, pipeline, name) for name in DRIVES))
    maps = (bench.run(pipeline, bench.data / f"{log}.clf.bz2").out / "vehicles.csv" for log in NO_CARS)
    cars = sum(len(file.read_text().splitlines()) - 1 for file in maps)
    yield Figure(f"{pipeline}: cars in six logs that have none", cars)
    out = bench.run(pipeline, bench.data / "drives/argoverse-360/clouds").out
    yield from map_figures(f"{pipeline}, 3D clouds", [map_counts(bench, "argoverse-360", out)])


def paths(bench: Bench) -> Iterator[Figure]:
    for name in DRIVES:
        drive = bench.data / "drives" / name
        out = bench.run("car-park", drive / "drive.clf.bz2").out
        path = bench.eval("trajectory", out / "trajectory.tum", drive / "truth.tum")
        yield Figure(f"car-park, {name}: RMS error of the path", path["rms"], "m")


def thresholds(bench: Bench) -> Iterator[Figure]:
    """The calibration on real drives, and each drive at the threshold that is best for the others."""
    counts = {
        (least, name): mapped(bench, "car-park", name, "--set", f"map.min_probability={least}")
        for least in THRESHOLDS
        for name in DRIVES
    }

    def pooled(least: float, names: Iterable[str]) -> Counter[str]:
        return sum((counts[least, name] for name in names), Counter[str]())

    def f1(total: Counter[str]) -> float:
        return 2 * total["hits"] / (2 * total["hits"] + total["false"] + total["near"] - total["near_found"])

    for low, high in zip(THRESHOLDS, (*THRESHOLDS[1:], None), strict=True):
        band = pooled(low, DRIVES) - (pooled(high, DRIVES) if high else Counter())
        name = f"probability {low} to {high or 1}: labelled cars"
        yield Figure(name, band["hits"], f"of {band['hits'] + band['false']}")

    left_out = []
    for name in DRIVES:
        # The two Argoverse sets are one drive.
        others = [other for other in DRIVES if not (other.startswith(name) or name.startswith(other))]
        scores = {least: f1(pooled(least, others)) for least in THRESHOLDS}
        left_out.append(counts[max(scores, key=scores.__getitem__), name])
    yield from map_figures("car-park, leaving each drive out", left_out)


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
    for name, log in (("361 beams", "acfr/scans"), ("1,440 beams", "drives/argoverse-360/drive")):
        runs = [bench.run(pipeline, bench.data / f"{log}.clf.bz2", "--threads", 1) for _ in range(5)]
        yield from speed(f"{pipeline}, {name}", runs)

    out = bench.run(pipeline, "--set", "scene=scenes/street.yaml").out
    street = bench.eval("landmarks", out / "vehicles.csv", out / "parked.truth.csv")
    for score in ("precision", "recall"):
        yield Figure(f"{pipeline}, simulated street: {score}", street[score])


def speed(name: str, runs: list[Run]) -> Iterator[Figure]:
    """Of the quickest of some runs."""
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
    for pipeline in ("car-park-paper", "car-park", "detect-cars"):
        yield from single_scans(bench, pipeline)
    yield from map_figures("live-car-park, drives", (mapped(bench, "live-car-park", name) for name in DRIVES))
    yield from paths(bench)
    yield from thresholds(bench)
    yield from victoria_park(bench)
