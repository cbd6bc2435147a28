"""Loop-closing SLAM beside MRPT's ICP-SLAM, and the cost of many laps."""

from collections.abc import Iterator

from harness import Bench, Figure


def figures(bench: Bench) -> Iterator[Figure]:
    yield from benchmark_logs(bench)
    yield from laps(bench)


def benchmark_logs(bench: Bench) -> Iterator[Figure]:
    peer = bench.peers / "mrpt-icp"
    no_scans = bench.folder() / "empty.clf"
    no_scans.write_text("# The peer's first call compiles it.\n")
    bench.time(peer, no_scans)
    for name in ("intel", "fr079", "mit-killian"):
        log = bench.data / "slam" / f"{name}.clf.bz2"
        run = bench.run("slam", log, "--threads", 1)
        scores = bench.eval("relations", run.out / "trajectory.tum", log.with_name(f"{name}.relations"))
        yield Figure(f"{name}: mean error", scores["metres"], "m")
        yield Figure(f"{name}: mean turn error", scores["degrees"], "°")
        yield Figure(f"{name}: whole run", run.seconds, "s")
        yield Figure(f"{name}: MRPT ICP-SLAM", bench.time(peer, log).seconds, "s")
        yield Figure(f"{name}: memory", run.megabytes, "MB")


def laps(bench: Bench) -> Iterator[Figure]:
    one, ten = (bench.run("slam", "--threads", 1, "--set", f"laser.scene.vehicle.laps={n}") for n in (1, 10))
    yield Figure("ten laps against one: time", ten.seconds / one.seconds, "times")
    error = bench.eval("trajectory", ten.out / "trajectory.tum", ten.out / "truth.tum")["rms"]
    yield Figure("ten laps: distance from the true path", error, "m RMS")
    live = bench.run("slam", "--rate", 10)
    yield Figure("longest tick at ten times real time", live.summary["tick"]["max_us"] / 1000, "ms")
