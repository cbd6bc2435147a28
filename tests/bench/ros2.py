"""From a scan that rclpy publishes to the pose that it gets back, at 40 Hz and 1,081 beams."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, Figure

CHECKOUT = Path(__file__).resolve().parents[2]
PLUGIN = CHECKOUT / "plugins/ros2"
SCANS = 4800
# The first second of scans waits until the source has chosen its topics.
WARM_UP = 120
RECORDER = """
version: 1
vars: { scene: scenes/office.yaml }
stages:
  source: { include: parts/laser.yaml }
  laser:  { with: { scene: { lasers: { front: { beams: 1081, rate: 40 } } } } }
  record: { use: record }
"""


def library(bench: Bench) -> str:
    """The plugin to load; none if the program has it. SCANLOOM_ROS2 may name one that is built already."""
    if subprocess.run([bench.binary, "stages", "ros2"], capture_output=True, check=False).returncode == 0:
        return ""
    if "SCANLOOM_ROS2" in os.environ:
        return os.environ["SCANLOOM_ROS2"]
    subprocess.run(["cargo", "build", "--release"], cwd=PLUGIN, check=True)
    return str(PLUGIN / "target/release/libscanloom_ros2.so")


def figures(bench: Bench) -> Iterator[Figure]:
    pipeline = bench.folder() / "record.yaml"
    pipeline.write_text(RECORDER)
    bag = bench.run(pipeline, "--ticks", SCANS).out / "recording.mcap"
    command: list[str | Path] = [
        CHECKOUT / "tests/common/isolated",
        sys.executable,
        PLUGIN / "tests/latency.py",
        bag,
    ]
    environment = os.environ | {"SCANLOOM": str(bench.binary), "SCANLOOM_ROS2": library(bench)}
    latencies: list[float | None] = json.loads(subprocess.check_output(command, env=environment))
    milliseconds = [1e3 * seconds for seconds in latencies[WARM_UP:] if seconds is not None]
    yield Figure(f"scans without a pose, of {len(latencies)}", latencies.count(None))
    yield Figure("from scan to pose, median", statistics.median(milliseconds), "ms")
    yield Figure("from scan to pose, 99th percentile", statistics.quantiles(milliseconds, n=100)[-1], "ms")
    yield Figure("from scan to pose, longest", max(milliseconds), "ms")
