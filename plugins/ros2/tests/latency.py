"""latency.py BAG: plays it to `slam` in real time, and prints each scan's seconds until its pose as JSON."""

import json
import sys
from pathlib import Path

import fast_dds
from fast_dds import FastDds
from rig import POSE, Rig, seconds


def measure(rig: Rig, bag: Path) -> list[float | None]:
    """From before rclpy is given the scan until another process has the pose; None if that never comes."""
    user = FastDds("user")
    poses, _maps = user.reader("/pose", POSE), user.reader("/map", "nav_msgs/msg/OccupancyGrid", latched=True)
    rig.start("slam", "ros2://")
    robot = rig.robot(bag, "--time system")
    received: dict[int, float] = {}
    has_ended = False
    while not has_ended:
        has_ended = robot.has_ended_within(1)
        received |= {round(1e3 * seconds(pose.header.stamp)): at for pose, at in fast_dds.take(poses)}
    robot.finish()
    arrivals = ((received.get(round(1e3 * stamp)), sent) for stamp, sent in robot.scans())
    return [None if arrived is None else arrived - sent for arrived, sent in arrivals]


def main() -> None:
    rig = Rig()
    rig.setUp()
    try:
        print(json.dumps(measure(rig, Path(sys.argv[1]))))
    finally:
        rig.tearDown()
        rig.doCleanups()


if __name__ == "__main__":
    main()
