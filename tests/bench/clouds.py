"""Cutting scans from a 3D lidar's clouds, on a synthetic drive past parked cars."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Bench, Figure
from numpy.typing import NDArray
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

Array = NDArray[np.float64]

RINGS, COLUMNS = 64, 1875
CLOUDS = 120
SENSOR_HEIGHT = 1.73
METRES_PER_CLOUD = 0.4
FLOAT32 = 7
STORE = get_typestore(Stores.LATEST)


def street() -> Array:
    """Boxes, each as its least and its greatest corner: the road, houses all round it, and cars."""
    boxes = [[(-99.0, -99.0, -1.0), (199.0, 99.0, 0.0)]]
    boxes += [[(x, -40.0, 0.0), (x + 1, 40.0, 9.0)] for x in (-41.0, 90.0)]
    for index, x in enumerate(np.arange(-40.0, 90.0, 26.0).tolist()):
        front = 9.0 + 3 * (index % 2)
        boxes += [[(x, y, 0.0), (x + 26, y + 9, 9.0)] for y in (front, -front - 9)]
    for index, x in enumerate(np.arange(-8.0, 60.0, 4.0).tolist()):
        y = 3.0 if index % 2 else -4.8
        boxes.append([(x, y, 0.2), (x + 4.4, y + 1.8, 1.4)])
    return np.array(boxes)


def sweeps() -> Iterator[Array]:
    """Each cloud, in the sensor's frame, column after column. Every ray returns."""
    elevation, azimuth = np.meshgrid(
        np.radians(np.linspace(-24.8, 2, RINGS)), (np.arange(COLUMNS) + 0.5) * 2 * np.pi / COLUMNS + 1e-4
    )
    level = np.cos(elevation)
    rays = np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]).reshape(3, -1)
    inverse, random = (1 / rays).astype(np.float32), np.random.default_rng(0)
    for cloud in range(CLOUDS):
        ranges = np.full(RINGS * COLUMNS, np.inf)
        for box in (street() - [cloud * METRES_PER_CLOUD, 0, SENSOR_HEIGHT]).astype(np.float32):
            first, second = box[:, :, None] * inverse
            enter, leave = np.minimum(first, second).max(0), np.maximum(first, second).min(0)
            ranges = np.where((enter > 0) & (enter < leave), np.minimum(ranges, enter), ranges)
        yield (rays * (ranges + random.normal(0, 0.02, len(ranges)))).T


def new(name: str, *fields: object) -> object:
    message: Any = STORE.types[name.replace("/", "/msg/")]
    return message(*fields)


def write_drive(path: Path) -> None:
    """Clouds of x, y, z and intensity at 10 Hz, with the odometry and the mount in tf."""

    def link(header: object, child: str, x: float, z: float) -> object:
        offset, turn = new("geometry_msgs/Vector3", x, 0, z), new("geometry_msgs/Quaternion", 0, 0, 0, 1)
        transform = new("geometry_msgs/Transform", offset, turn)
        return new("geometry_msgs/TransformStamped", header, child, transform)

    names = ("x", "y", "z", "intensity")
    fields = [new("sensor_msgs/PointField", name, 4 * at, FLOAT32, 1) for at, name in enumerate(names)]
    with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        tf = writer.add_connection("/tf", "tf2_msgs/msg/TFMessage", typestore=STORE)
        points = writer.add_connection("/points", "sensor_msgs/msg/PointCloud2", typestore=STORE)
        for index, sweep in enumerate(sweeps()):
            nanoseconds = 10**12 + index * 10**8
            stamp = new("builtin_interfaces/Time", *divmod(nanoseconds, 10**9))
            odom, base, lidar = (
                new("std_msgs/Header", stamp, name) for name in ("odom", "base_link", "lidar")
            )
            links = [
                link(odom, "base_link", index * METRES_PER_CLOUD, 0),
                link(base, "lidar", 0, SENSOR_HEIGHT),
            ]
            data = np.c_[sweep, np.ones(len(sweep))].astype("<f4", order="C").view(np.uint8).ravel()
            cloud = new(
                "sensor_msgs/PointCloud2", lidar, 1, len(sweep), fields, False, 16, len(data), data, True
            )
            for topic, message in (tf, new("tf2_msgs/TFMessage", links)), (points, cloud):
                writer.write(topic, nanoseconds, STORE.serialize_cdr(message, topic.msgtype))


def figures(bench: Bench) -> Iterator[Figure]:
    folder = bench.folder()
    write_drive(folder / "drive")
    read = str(folder / "read.yaml")
    Path(read).write_text('version: 1\nstages: { laser: { open: "${input}", with: { calibrate: false } } }\n')
    for name, pipeline, options in [
        ("reading, with a level slice", read, ["--set", "laser.cloud.max_height=0.25"]),
        ("reading, with the slice above the ground", read, []),
        ("all of `car-park`, with its report", "car-park", ["--set", "laser.calibrate=false"]),
        ("the same with calibration, which cuts the first 400 clouds twice", "car-park", []),
    ]:
        runs = [bench.run(pipeline, folder / "drive", *options) for _ in range(3)]
        seconds = min(run.seconds / run.summary["ticks"] for run in runs)
        yield Figure(f"A cloud of {RINGS * COLUMNS:,} points: {name}", seconds * 1e3, "ms")
