"""Reading recordings, beside the Python package `rosbags`."""

import json
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Bench, Figure
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

SCAN = "sensor_msgs/msg/LaserScan"
# Real scans are repeated to this many, so that starting a process does not count.
SCANS = 40_000
LARGE_BYTES = 2 << 30


def repeat(source: Path, writer: rosbag1.Writer | rosbag2.Writer, scans: int) -> None:
    """Writes a bag's scans over and over, ten a second."""
    with AnyReader([source], default_typestore=get_typestore(Stores.LATEST)) as bag:
        connections = [connection for connection in bag.connections if connection.msgtype == SCAN]
        messages = [bytearray(data) for _, _, data in bag.messages(connections)]
        with writer:
            topic = writer.add_connection("/scan", SCAN, typestore=bag.typestore)
            for index in range(scans):
                data, stamp = messages[index % len(messages)], 10**18 + index * 10**8
                # In both encodings, the stamp follows the first four bytes.
                data[4:12] = np.array(divmod(stamp, 10**9), "<u4").tobytes()
                writer.write(topic, stamp, bytes(data))


def read_with_rosbags(path: Path) -> tuple[float, int]:
    """The seconds that it takes, without imports, to decode every scan and count its valid ranges."""
    store, valid = get_typestore(Stores.LATEST), 0
    began = time.perf_counter()
    with AnyReader([path], default_typestore=store) as bag:
        for connection, _, data in bag.messages():
            scan: Any = bag.deserialize(data, connection.msgtype)
            valid += int(np.count_nonzero((scan.ranges >= scan.range_min) & (scan.ranges <= scan.range_max)))
    return time.perf_counter() - began, valid


def compare(bench: Bench, name: str, path: Path) -> Iterator[Figure]:
    ours = min(
        (bench.time(bench.binary, "info", path, "--json") for _ in range(3)), key=lambda run: run.seconds
    )
    theirs, valid = min(read_with_rosbags(path) for _ in range(2))
    if json.loads(ours.stdout)["lasers"][0]["valid_ranges"] != valid:
        raise RuntimeError(f"the two readers disagree on {name}")
    yield Figure(f"{name}: Scanloom", ours.seconds / SCANS * 1e6, "µs a scan")
    yield Figure(f"{name}: rosbags", theirs / SCANS * 1e6, "µs a scan")
    yield Figure(f"{name}: ratio", theirs / ours.seconds)


def figures(bench: Bench) -> Iterator[Figure]:
    old, folder = bench.data / "bags/legtracker_demo_stationary.bag", bench.folder()
    repeat(old, rosbag1.Writer(folder / "small.bag"), SCANS)
    yield from compare(bench, "ROS 1 bag, 2 kB scans", folder / "small.bag")
    for bag, weight in ("turtlebot3_no_tf_db3", "1.7 kB"), ("turtlebot4_olin_db3", "5.8 kB"):
        writer = rosbag2.Writer(folder / "ros2", version=8, storage_plugin=rosbag2.StoragePlugin.MCAP)
        repeat(bench.data / "bags" / bag, writer, SCANS)
        yield from compare(bench, f"MCAP, {weight} scans", folder / "ros2")
        shutil.rmtree(folder / "ros2")

    small_bytes = (folder / "small.bag").stat().st_size
    repeat(old, rosbag1.Writer(folder / "large.bag"), SCANS * LARGE_BYTES // small_bytes)
    (folder / "read.yaml").write_text('version: 1\nstages: { laser: { open: "${input}" } }\n')
    for name in ("small.bag", "large.bag"):
        size = (folder / name).stat().st_size / 2**20
        yield Figure(
            f"Memory on a bag of {size:.0f} MiB",
            bench.run(folder / "read.yaml", folder / name).megabytes,
            "MB",
        )
    intel = bench.run(folder / "read.yaml", bench.data / "slam/intel.clf.bz2")
    yield Figure("CARMEN in bzip2 (Intel)", intel.seconds / intel.summary["ticks"] * 1e6, "µs a scan")
    shutil.rmtree(folder)
