"""What the map picture costs."""

from collections.abc import Iterator

from harness import Bench, Figure


def figures(bench: Bench) -> Iterator[Figure]:
    for laps in (1, 20):
        run = bench.run("simulate", "--set", f"laser.scene.vehicle.laps={laps}", "--threads", 1)
        stage = next(stage for stage in run.summary["stages"] if stage["name"] == "picture")
        scans = f"{run.summary['ticks']:,} scans of the car park"
        yield Figure(f"`map-picture`, in all, for {scans}", stage["seconds"] * 1e3, "ms")
        yield Figure("Peak memory of that whole run", run.megabytes, "MB")
