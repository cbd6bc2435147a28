"""People: accuracy on Leigh et al.'s recordings, people reported elsewhere, and the time for a scan."""

from collections.abc import Iterator

from harness import Argument, Bench, Figure, Run

# These read the recording and write the results.
INPUT_AND_OUTPUT = {"laser", "trajectory-file", "tracks-file", "picture", "truth-files"}


def fastest(bench: Bench, *arguments: Argument) -> Run:
    return min(
        (bench.run("people", *arguments, "--no-report") for _ in range(3)), key=lambda run: run.seconds
    )


def scan_time(name: str, run: Run) -> Figure:
    stages = [stage for stage in run.summary["stages"] if stage["name"] not in INPUT_AND_OUTPUT]
    return Figure(f"{name}: time for a scan", sum(stage["mean_us"] for stage in stages) / 1000, "ms")


def labelled(bench: Bench, name: str, sets: list[str], limits: list[str]) -> Iterator[Figure]:
    folder = bench.data / "people" / name
    run = fastest(bench, folder / "scans.clf.bz2", *sets)
    files = (run.out / "tracks.csv", run.out / "trajectory.tum", folder / "people.truth.csv")
    scores = bench.eval("tracks", *files, "--radius", 0.75, *limits)
    # While following, the other people have no labels, so MOTA means nothing.
    for key in ("mota", "recall", "switches") if limits else ("recall", "switches"):
        yield Figure(f"{name}: {key}", scores[key])
    yield scan_time(name, run)


def figures(bench: Bench) -> Iterator[Figure]:
    yield from labelled(bench, "corridor", [], ["--bearing", "46"])
    yield from labelled(bench, "following", ["--set", "laser.odometry=none"], [])
    for log in ("slam/intel.clf.bz2", "slam/fr079.clf.bz2", "acfr/scans.clf.bz2"):
        run = fastest(bench, bench.data / log)
        rows = len((run.out / "tracks.csv").read_text().splitlines()) - 1
        yield Figure(f"{log}: people reported in a scan", rows / run.summary["ticks"])
        yield scan_time(log, run)
    yield scan_time("lobby", fastest(bench))
