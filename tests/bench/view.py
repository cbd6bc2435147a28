"""What the report costs, in time, size and memory."""

from collections.abc import Iterator

from harness import Argument, Bench, Figure, Run

LONG_RUN = """version: 1
stages:
  odometry: { use: csv-odometry, with: { path: odometry.csv } }
  pose: { use: dead-reckoning }
"""


def quickest(bench: Bench, repeats: int, *arguments: Argument) -> tuple[Run, Run]:
    """The best runs with and without the report, taken in turns."""
    command = (*arguments, "--threads", 1)
    pairs = [(bench.run(*command), bench.run(*command, "--no-report")) for _ in range(repeats)]
    best, best_without = (min(runs, key=lambda run: run.seconds) for runs in zip(*pairs, strict=True))
    return best, best_without


def megabytes(run: Run) -> float:
    return (run.out / "report.html").stat().st_size / 1e6


def figures(bench: Bench) -> Iterator[Figure]:
    intel = bench.data / "slam/intel.clf.bz2"
    for pipeline in ("slam", "indoor"):
        run, without = quickest(bench, 5, pipeline, intel)
        yield Figure(f"`{pipeline}` on Intel: time added", 100 * (run.seconds / without.seconds - 1), "%")
        yield Figure(f"`{pipeline}` on Intel: size", megabytes(run), "MB")

    run, without = quickest(bench, 20, "track", bench.data / "traffic/0000")
    yield Figure("`track` on one drive: time added", 1e3 * (run.seconds - without.seconds), "ms")

    folder = bench.folder()
    rows = (f"{tick / 100},{tick / 50},0,0\n" for tick in range(1_000_000))
    (folder / "odometry.csv").write_text("time,x,y,yaw\n" + "".join(rows))
    (folder / "long.yaml").write_text(LONG_RUN)
    run, without = quickest(bench, 1, folder / "long.yaml")
    yield Figure(f"{run.summary['ticks']:,} ticks of odometry: size", megabytes(run), "MB")
    yield Figure("The same: peak memory added", run.megabytes - without.megabytes, "MB")
