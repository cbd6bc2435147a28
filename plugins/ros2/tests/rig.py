"""Scanloom and a robot as processes, and ways to wait for what they do."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import unittest
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import fast_dds
import isolation
import numpy as np
from numpy.typing import NDArray

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[2]
PROGRAM = Path(os.environ.get("SCANLOOM", CHECKOUT / "target/debug/scanloom")).resolve()
# Empty for a program that has the plugin linked in.
LIBRARY = os.environ.get("SCANLOOM_ROS2", str(HERE.parent / "target/debug/libscanloom_ros2.so"))
PLUGIN = ["--plugin", LIBRARY] if LIBRARY else []
# In seconds. Only a test that has gone wrong waits this long.
PATIENCE = 120
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"

RECORDER = """
version: 1
stages:
  source: { include: parts/laser.yaml }
  record: { use: record }
"""

Found = TypeVar("Found")


def wait_for(what: str, find: Callable[[], Found | None]) -> Found:
    deadline = time.monotonic() + PATIENCE
    while not (found := find()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited in vain for {what}")
        time.sleep(0.02)
    return found


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def wait_for_pose(reader: Any, stamp: float) -> Any:
    """The first that is not older than `stamp`."""

    def find() -> Any:
        return next(
            (pose for pose, _ in fast_dds.take(reader) if seconds(pose.header.stamp) > stamp - 1e-4), None
        )

    return wait_for(f"the pose at {stamp}", find)


def read_path(folder: Path) -> NDArray[np.float64]:
    """Rows of time, x and y."""
    return np.loadtxt(folder / "trajectory.tum")[:, :3]


def read_map(folder: Path) -> NDArray[np.uint8]:
    picture = (folder / "map.pgm").read_bytes()
    header = re.match(rb"P5\s+(?:#.*\n)*(\d+)\s+(\d+)\s+255\s", picture)
    assert header
    return np.frombuffer(picture, np.uint8, offset=header.end()).reshape(int(header[2]), int(header[1]))


def write_map(folder: Path, shades: NDArray[np.uint8]) -> None:
    (folder / "map.pgm").write_bytes(b"P5\n%d %d\n255\n" % shades.shape[::-1] + shades.tobytes())


class Process:
    def __init__(self, command: list[str | Path], folder: Path, name: str) -> None:
        self.log, self.out = folder / f"{name}.log", folder / name
        with self.log.open("w") as log:
            self.child = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    def said(self) -> str:
        return self.log.read_text()

    def wait_until_it_says(self, words: str) -> None:
        wait_for(f"`{words}`", lambda: words in self.said() or self.child.poll() is not None)
        assert words in self.said(), f"it ended without `{words}`"

    def has_ended_within(self, seconds: float) -> bool:
        time.sleep(seconds)
        return self.child.poll() is not None

    def finish(self) -> None:
        assert self.child.wait(PATIENCE) == 0, self.said()


class Robot(Process):
    def scans(self) -> list[list[float]]:
        """Each one's stamp, and the time that it was sent."""
        return [list(map(float, found)) for found in re.findall(r"scan (\S+) (\S+)\n", self.said())]

    def stamps(self) -> list[float]:
        return [stamp for stamp, _ in self.scans()]


class Run(Process):
    def stop(self) -> None:
        self.child.send_signal(signal.SIGINT)
        self.finish()

    def warnings(self) -> list[str]:
        return list(json.loads((self.out / "summary.json").read_text())["warnings"])


class Rig(unittest.TestCase):
    def setUp(self) -> None:
        isolation.require()
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.processes: list[Process] = []

    def tearDown(self) -> None:
        for process in self.processes:
            process.child.kill()
            process.child.wait()
            if not isinstance(process, Robot) or process.child.returncode > 0:
                print(f"--- {process.log.name}\n{process.said()[-3000:]}", file=sys.stderr)

    def start(self, *arguments: str | Path, name: str = "live") -> Run:
        command = [PROGRAM, "run", *arguments, *PLUGIN, "--threads", "1", "--out", name]
        self.processes.append(run := Run(command, self.folder, name))
        return run

    def robot(self, bag: Path, options: str) -> Robot:
        command: list[str | Path] = [sys.executable, HERE / "robot.py", bag, *options.split()]
        self.processes.append(robot := Robot(command, self.folder, f"robot-{len(self.processes)}"))
        return robot

    def simulated(self, scene: str = "scenes/office.yaml") -> Path:
        """A bag of 400 scans, which the office takes 40 seconds for."""
        (self.folder / "record.yaml").write_text(RECORDER)
        self.start("record.yaml", "--ticks", "400", "--set", f"scene={scene}", name="bag").finish()
        return self.folder / "bag/recording.mcap"

    def info(self, url: str) -> Any:
        return json.loads(
            subprocess.check_output([PROGRAM, "info", url, "--json", *PLUGIN], timeout=PATIENCE)
        )
