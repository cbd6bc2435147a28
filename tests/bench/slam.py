"""Loop-closing SLAM beside MRPT's ICP-SLAM, the cost of many laps, and localisation without a guess."""

import bz2
import itertools
import math
import random
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Figure

STARTS = 20
DRIVE_METRES = 10.0
FOUND_WITHIN_METRES = 0.3
# `localize`, writing each pose as it was known at the time rather than in hindsight.
LIVE_POSES = """version: 1
stages:
  all: { include: localize.yaml }
  trajectory-file: { from: { trajectory: [] } }
"""


def figures(bench: Bench) -> Iterator[Figure]:
    yield from benchmark_logs(bench)
    yield from laps(bench)
    yield from localisation(bench)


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


def positions(out: Path) -> list[tuple[float, float]]:
    rows = map(str.split, (out / "trajectory.tum").read_text().splitlines())
    return [(float(row[1]), float(row[2])) for row in rows]


def localisation(bench: Bench) -> Iterator[Figure]:
    """Maps Intel from its even scans, and starts at random odd ones. A run on all scans is the reference."""
    log, folder = bench.data / "slam" / "intel.clf.bz2", bench.folder()
    scans = [line for line in bz2.decompress(log.read_bytes()).splitlines(True) if line.startswith(b"FLASER")]
    (folder / "even.clf").write_bytes(b"".join(scans[::2]))
    (folder / "live.yaml").write_text(LIVE_POSES)
    saved = bench.run("slam", folder / "even.clf").out / "map.yaml"
    scans, reference = scans[1::2], positions(bench.run("slam", log).out)[1::2]
    driven = [0.0, *itertools.accumulate(map(math.dist, reference, reference[1:]))]

    needed = []
    for start in random.Random(1).sample(range(sum(at < driven[-1] - DRIVE_METRES for at in driven)), STARTS):
        end = sum(at <= driven[start] + DRIVE_METRES for at in driven)
        (folder / "odd.clf").write_bytes(b"".join(scans[start:end]))
        found = positions(bench.run(folder / "live.yaml", folder / "odd.clf", "--set", f"map={saved}").out)
        wrong = [
            at
            for at in range(start, end)
            if math.dist(found[at - start], reference[at]) > FOUND_WITHIN_METRES
        ]
        last_wrong = max(wrong, default=start)
        if last_wrong < end - 1:
            needed.append(driven[last_wrong + 1] - driven[start])
    yield Figure(f"localize: found within 10 m, of {STARTS} starts", len(needed))
    yield Figure("localize: mean drive until found", sum(needed) / max(len(needed), 1), "m")
