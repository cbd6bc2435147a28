"""Writes one drive through a room in every form that robots record: write_cases.py FOLDER.

In each bag, a hit that is placed with the right mount and odometry lies on a wall.
"""

# The message classes are made at run time, and have no static types.
# ruff: noqa: ANN401

import math
import shutil
import sqlite3
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zstandard
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

# In the middle of map cells, where rounding cannot move them to the next one.
WALLS_X, WALLS_Y = (-3.025, 5.025), (-2.025, 4.025)
START, SCANS, BEAMS = 1_700_000_000.0, 120, 240
TF = "tf2_msgs/msg/TFMessage"

ROS1, ROS2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_HUMBLE)
for name in (TF, "tf/msg/tfMessage"):
    if name not in ROS1.types:
        ROS1.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", name))

Pose = tuple[float, float, float]
Record = tuple[float, str, Any]  # log time, topic, message


def pose_at(time: float) -> Pose:
    turn = 0.3 * time
    return math.sin(turn), 1 - math.cos(turn), turn + 0.2 * math.sin(2 * time)


@dataclass(frozen=True)
class Laser:
    topic: str = "/scan"
    frame: str = "laser"
    mount: Pose = (0.2, 0.1, 0.0)
    roll: float = 0.0
    first: float = -math.pi
    step: float = math.tau / BEAMS

    def ranges(self, time: float, beams: int = BEAMS) -> Any:
        (x, y, yaw), (ahead, left, turn) = pose_at(time), self.mount
        at = complex(x, y) + complex(ahead, left) * np.exp(1j * yaw)
        ray = np.exp(
            1j * (yaw + turn + math.cos(self.roll) * (self.first + self.step * np.arange(beams)) + 1e-9)
        )
        to_x = (np.where(ray.real > 0, WALLS_X[1], WALLS_X[0]) - at.real) / ray.real
        to_y = (np.where(ray.imag > 0, WALLS_Y[1], WALLS_Y[0]) - at.imag) / ray.imag
        return np.minimum(to_x, to_y).astype(np.float32)


PLAIN = Laser()
REAR = Laser("/rear/scan", "rear", (-0.3, 0.0, math.pi))


def own_time(time: float) -> float:
    return START + time


@dataclass(frozen=True)
class Robot:
    """Makes each topic's messages, for ROS 1 or ROS 2."""

    store: Any = ROS2
    stamp: Callable[[float], float] = own_time

    def new(self, kind: str, *fields: Any) -> Any:
        return self.store.types[kind.replace("/", "/msg/")](*fields)

    def header(self, time: float, frame: str) -> Any:
        stamp = self.new("builtin_interfaces/Time", *divmod(round(self.stamp(time) * 1e6) * 1000, 10**9))
        return self.new("std_msgs/Header", *([0] if self.store is ROS1 else []), stamp, frame)

    def place(self, kind: str, vector: str, pose: Pose, roll: float = 0.0) -> Any:
        turn, (sin, cos) = pose[2] / 2, (math.sin(roll / 2), math.cos(roll / 2))
        parts = math.cos(turn) * sin, math.sin(turn) * sin, math.sin(turn) * cos, math.cos(turn) * cos
        position = self.new(f"geometry_msgs/{vector}", *pose[:2], 0.0)
        return self.new(f"geometry_msgs/{kind}", position, self.new("geometry_msgs/Quaternion", *parts))

    def link(self, time: float, parent: str, child: str, pose: Pose, roll: float = 0.0) -> Any:
        transform = self.place("Transform", "Vector3", pose, roll)
        return self.new("geometry_msgs/TransformStamped", self.header(time, parent), child, transform)

    def mounts(self, *lasers: Laser, at: float = 0.0) -> Iterator[Record]:
        links = [self.link(0, "base_link", laser.frame, laser.mount, laser.roll) for laser in lasers]
        yield at, "/tf_static", self.new("tf2_msgs/TFMessage", links)

    def raised_mount(self, laser: Laser) -> Iterator[Record]:
        """The laser is 0.45 m above `base_link`, and that 0.3 m above the ground."""
        axle = self.link(0, "base_footprint", "base_link", (0, 0, 0))
        mast = self.link(0, "base_link", laser.frame, laser.mount, laser.roll)
        axle.transform.translation.z, mast.transform.translation.z = 0.3, 0.45
        yield 0.0, "/tf_static", self.new("tf2_msgs/TFMessage", [axle, mast])

    def scans(
        self, laser: Laser = PLAIN, spoil: Callable[[int, Any], None] | None = None
    ) -> Iterator[Record]:
        for index in range(SCANS):
            time, last = index / 10, laser.first + laser.step * (BEAMS - 1)
            fields = (
                laser.first,
                last,
                laser.step,
                0.0,
                0.1,
                0.1,
                20.0,
                laser.ranges(time),
                np.empty(0, np.float32),
            )
            scan = self.new("sensor_msgs/LaserScan", self.header(time, laser.frame), *fields)
            if spoil:
                spoil(index, scan)
            yield time + 0.1, laser.topic, scan

    def echoes(self) -> Iterator[Record]:
        for logged, topic, scan in self.scans():
            echoes = [
                self.new("sensor_msgs/LaserEcho", np.array([0, r + 1, r], np.float32)) for r in scan.ranges
            ]
            fields: tuple[Any, ...] = (
                scan.angle_min,
                scan.angle_max,
                scan.angle_increment,
                0.0,
                0.1,
                0.1,
                20.0,
                echoes,
                [],
            )
            yield logged, topic, self.new("sensor_msgs/MultiEchoLaserScan", scan.header, *fields)

    def clouds(self, laser: Laser) -> Iterator[Record]:
        fields = [self.new("sensor_msgs/PointField", axis, 4 + 4 * at, 7, 1) for at, axis in enumerate("xyz")]
        for logged, _, scan in self.scans(laser):
            wall = scan.ranges * np.exp(1j * (laser.first + laser.step * np.arange(BEAMS)))
            rings = (wall, 0.1), (wall / 2, -0.6), (wall / 3, 0.9), (wall * np.nan, 0.0)
            rows = [np.c_[np.zeros(BEAMS), ring.real, ring.imag, np.full(BEAMS, z)] for ring, z in rings]
            data = np.array(rows, np.float32).view(np.uint8).ravel()
            layout = len(rings), BEAMS, fields, False, 16, 16 * BEAMS, data, False
            yield logged, "/points", self.new("sensor_msgs/PointCloud2", scan.header, *layout)

    def poses(self, topic: str = "/pose") -> Iterator[Record]:
        for time in np.arange(-0.07, SCANS / 10 + 0.2, 0.04).tolist():
            pose = self.place("Pose", "Point", pose_at(time))
            yield time + 0.01, topic, self.new("geometry_msgs/PoseStamped", self.header(time, "odom"), pose)

    def odometry(self, topic: str = "/odom", late: float = 0.0) -> Iterator[Record]:
        still = self.new("geometry_msgs/Twist", *[self.new("geometry_msgs/Vector3", 0, 0, 0)] * 2)
        twist = self.new("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
        for logged, _, stamped in self.poses():
            pose = self.new("geometry_msgs/PoseWithCovariance", stamped.pose, np.zeros(36))
            yield (
                logged + late,
                topic,
                self.new("nav_msgs/Odometry", stamped.header, "base_link", pose, twist),
            )

    def imu(self, upward: tuple[float, float, float], gravity: float = 9.8) -> Iterator[Record]:
        """`upward` is the vehicle's vertical axis in the IMU's frame."""
        level, unknown = self.new("geometry_msgs/Quaternion", 0, 0, 0, 1), np.zeros(9)
        for time in np.arange(-0.07, SCANS / 10 + 0.2, 0.01).tolist():
            yaw_rate = (pose_at(time + 1e-4)[2] - pose_at(time - 1e-4)[2]) / 2e-4
            rate = self.new("geometry_msgs/Vector3", *np.multiply(upward, yaw_rate))
            force = self.new("geometry_msgs/Vector3", *np.multiply(upward, gravity))
            fields = level, unknown, rate, unknown, force, unknown
            yield time + 0.01, "/imu", self.new("sensor_msgs/Imu", self.header(time, "imu"), *fields)

    def frozen_odometry(self, until: float = math.inf) -> Iterator[Record]:
        for logged, topic, message in self.odometry():
            if logged < until:
                message.pose.pose = self.place("Pose", "Point", (1, 2, 3))
            yield logged, topic, message

    def tf(self, kind: str = "tf2_msgs/TFMessage") -> Iterator[Record]:
        """A whole tree on /tf, with a localiser above the odometry, and slashes here and there."""
        for logged, _, _ in self.poses():
            time = logged - 0.01
            links = [
                self.link(time, "/map", "/odom", (time, 0, 0)),
                self.link(time, "/odom", "base_footprint", pose_at(time)),
                self.link(time, "/base_footprint", "/base_link", (0, 0, 0)),
                self.link(time, "base_link", "/laser", PLAIN.mount),
            ]
            yield logged, "/tf", self.new(kind, links)

    def bare_tf(self, offset: float = 0.0) -> Iterator[Record]:
        """The odometry and a wheel, which only /tf_static would join."""
        for logged, _, _ in self.poses():
            time = logged - 0.01
            links = [
                self.link(time, "odom", "base_footprint", pose_at(time + offset)),
                self.link(time, "base_link", "wheel", (0, 0, time)),
            ]
            yield logged, "/tf", self.new("tf2_msgs/TFMessage", links)

    def drive(self, laser: Laser = PLAIN) -> list[Record]:
        return in_order(self.mounts(laser), self.scans(laser), self.odometry())


def in_order(*topics: Iterable[Record]) -> list[Record]:
    return sorted((record for topic in topics for record in topic), key=lambda record: record[0])


def nanoseconds(logged: float) -> int:
    return round((START + logged) * 1e6) * 1000


def write_bag(writer: Any, store: Any, records: Iterable[Record], little_endian: bool = True) -> None:
    connections: dict[str, Any] = {}
    with writer:
        for logged, topic, message in records:
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            if store is ROS1:
                data = store.serialize_ros1(message, kind)
            else:
                data = store.serialize_cdr(message, kind, little_endian=little_endian)
            writer.write(connections[topic], nanoseconds(logged), data)


def bag1(path: Path, records: Iterable[Record], compression: str = "") -> None:
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 32 << 10
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    write_bag(writer, ROS1, records)


def bag2(
    path: Path, records: Iterable[Record], packing: str = "", storage: str = "SQLITE3", little: bool = True
) -> None:
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if packing:
        writer.set_compression(rosbag2.CompressionMode[packing], rosbag2.CompressionFormat.ZSTD)
    write_bag(writer, ROS2, records, little)


def mcap1(path: Path, records: Iterable[Record], **options: Any) -> None:
    """MCAP that holds ROS 1 messages."""
    channels: dict[str, int] = {}
    with path.open("wb") as file:
        writer = McapWriter(file, chunk_size=32 << 10, **options)
        writer.start("ros1")
        for logged, topic, message in records:
            kind, time = message.__msgtype__, nanoseconds(logged)
            if topic not in channels:
                definition = ROS1.generate_msgdef(kind)[0].encode()
                schema = writer.register_schema(kind.replace("/msg/", "/"), "ros1msg", definition)
                channels[topic] = writer.register_channel(topic, "ros1", schema)
            writer.add_message(channels[topic], time, bytes(ROS1.serialize_ros1(message, kind)), time)
        writer.finish()  # type: ignore[no-untyped-call]


def containers(folder: Path) -> None:
    old, new = Robot(ROS1).drive(), Robot().drive()
    for compression in ("", "BZ2", "LZ4"):
        bag1(folder / f"ros1{compression.lower()}.bag", old, compression)
    for codec in CompressionType:
        mcap1(folder / f"{codec.name.lower()}.mcap", old, compression=codec)
    mcap1(folder / "unchunked.mcap", old, use_chunking=False)
    bag2(folder / "sqlite", new)
    bag2(folder / "big-endian", new, little=False)
    bag2(folder / "packed-file", new, "FILE")
    bag2(folder / "packed-messages", new, "MESSAGE")
    bag2(folder / "mcap", new, storage="MCAP")
    bag2(folder / "packed-mcap", new, "FILE", "MCAP")
    (folder / "split").mkdir()
    for part in range(12):
        bag2(folder / f"part{part}", new[len(new) * part // 12 : len(new) * (part + 1) // 12])
        database = (folder / f"part{part}/part{part}.db3").read_bytes()
        (folder / f"split/drive_{part}.db3.zstd").write_bytes(zstandard.compress(database))
    # A killed recorder's messages are still in the journal.
    bag2(folder / "live", new[:5])
    live = sqlite3.connect(folder / "live/live.db3")
    live.executescript(f"""
        PRAGMA journal_mode = WAL; ATTACH '{folder}/sqlite/sqlite.db3' AS whole;
        DELETE FROM messages; DELETE FROM topics;
        INSERT INTO topics SELECT * FROM whole.topics; INSERT INTO messages SELECT * FROM whole.messages;""")
    (folder / "journal").mkdir()
    for file in ("live.db3", "live.db3-wal"):
        (folder / "journal" / file).write_bytes((folder / "live" / file).read_bytes())


def edited_databases(folder: Path) -> None:
    """What rosbag2 still reads after someone has been at the tables."""
    shuffle = "UPDATE messages SET id = 10000 - id;"
    for case, script in {
        "shuffled": shuffle,
        "unindexed": shuffle + "DROP INDEX IF EXISTS timestamp_idx;",
        "topic-removed": "INSERT INTO messages SELECT id + 10000, 99, timestamp, data FROM messages;",
        "further-column": "ALTER TABLE messages ADD note TEXT; UPDATE messages SET note = 'fine'; VACUUM;",
    }.items():
        database = sqlite3.connect(shutil.copy(folder / "sqlite/sqlite.db3", folder / f"{case}.db3"))
        database.executescript("CREATE INDEX IF NOT EXISTS timestamp_idx ON messages (timestamp);" + script)
        database.close()


def in_namespace(namespace: str, *topics: Iterable[Record]) -> list[Record]:
    return [(logged, namespace + topic, message) for logged, topic, message in in_order(*topics)]


def spoil_ranges(index: int, scan: Any) -> None:
    scan.ranges[:8] = [np.nan, np.inf, -np.inf, 0, 0.05, 25, -1, scan.range_max]
    scan.ranges = scan.ranges[: BEAMS - index % 2]
    scan.time_increment = 0.1


def sweep_backwards(index: int, scan: Any) -> None:
    """As the driver of a clockwise laser that turns its beams around, and stamps the end of the sweep."""
    scan.time_increment = 0.1 / BEAMS
    for block in range(0, BEAMS, 10):
        time = index / 10 - (block + 5) * scan.time_increment
        scan.ranges[block : block + 10] = PLAIN.ranges(time)[block : block + 10]


def robots(folder: Path) -> None:
    r, old = Robot(), Robot(ROS1)
    mount, scans, odometry = list(r.mounts(PLAIN)), list(r.scans()), list(r.odometry())
    tumbled = replace(PLAIN, mount=(0.2, 0.1, math.pi / 2), roll=math.pi)
    imu_on_its_side = r.mounts(PLAIN, Laser(frame="imu", roll=math.pi / 2))
    cases = {
        "imu-in-tf": in_order(imu_on_its_side, scans, r.imu((0, 1, 0), gravity=0)),
        "imu-by-gravity": in_order(mount, scans, r.imu((0.6, 0, -0.8))),
        "imu-and-odometry": in_order(mount, scans, r.imu((0, 0, 1)), odometry),
        "imu-and-frozen-odometry": in_order(mount, scans, r.imu((0, 0, 1)), r.frozen_odometry()),
        "imu-and-late-start": in_order(mount, scans, r.imu((0, 0, 1)), r.frozen_odometry(until=11)),
        "upside-down": r.drive(replace(PLAIN, roll=math.pi)),
        "rear-facing": r.drive(replace(PLAIN, mount=(0.2, 0.1, math.pi))),
        "turned": r.drive(tumbled),
        "clockwise": r.drive(replace(PLAIN, first=math.pi, step=-PLAIN.step)),
        "lopsided": r.drive(replace(PLAIN, first=-0.5, step=0.012)),
        "echoes": in_order(mount, r.echoes(), odometry),
        "cloud": in_order(r.mounts(tumbled), r.clouds(tumbled), odometry),
        "raised-cloud": in_order(r.raised_mount(tumbled), r.clouds(tumbled), odometry),
        "unplaced-tumbled": in_order(r.scans(replace(tumbled, mount=(0, 0, math.pi / 2))), odometry),
        "backwards": in_order(mount, r.scans(spoil=sweep_backwards), odometry),
        "spoilt": in_order(mount, r.scans(spoil=spoil_ranges), odometry),
        "tf": in_order(scans, r.tf()),
        "poses": in_order(mount, scans, r.poses(), r.poses("/goal_pose")),
        "two-lasers": in_order(r.mounts(PLAIN, REAR), scans, r.scans(REAR), odometry),
        "unplaced": in_order(mount, scans, r.scans(REAR), odometry),
        "filtered": in_order(mount, scans, r.scans(replace(PLAIN, topic="/scan_filtered")), odometry),
        "two-odometries": in_order(mount, scans, r.odometry("/wheels/odometry_raw"), odometry),
        "late-mount": in_order(r.mounts(PLAIN, at=11.0), scans, odometry),
        "late-odometry": in_order(mount, scans, r.odometry(late=0.8)),
        "appended": [*scans, *odometry, *mount],
        "replayed": Robot(stamp=lambda time: 100 + time).drive(),
        "jump-back": Robot(stamp=lambda time: START + time - 2 * (time > 8.02)).drive(),
        "jump-ahead": Robot(stamp=lambda time: START + time + 3600 * (time > 8.02)).drive(),
        "other-clock": in_order(mount, scans, Robot(stamp=lambda time: 50 + time).odometry(late=0.09)),
        "slow-transport": in_order(mount, scans, r.odometry(late=4)),
        "fast-simulator": [(logged / 10, topic, message) for logged, topic, message in r.drive()],
        "no-tf-static": in_order(r.scans(replace(PLAIN, mount=(0, 0, 0))), r.bare_tf()),
        "two-robots": in_order(
            in_namespace("/b", r.mounts(tumbled), r.scans(tumbled), r.bare_tf(offset=3), r.odometry()),
            in_namespace("/a", mount, scans, r.bare_tf()),
        ),
        "nested-robot": in_order(mount, r.bare_tf(offset=3), in_namespace("/a", scans, r.bare_tf())),
        "no-stamps": in_order(mount, Robot(stamp=lambda _: 0).scans(), r.odometry(late=0.09)),
    }
    for case, records in cases.items():
        bag2(folder / case, records)
    bag1(folder / "imu.bag", in_order(old.mounts(PLAIN), old.scans(), old.imu((0, 0, 1), gravity=0)))
    bag1(folder / "old-tf.bag", in_order(old.scans(replace(PLAIN, frame="/laser")), old.tf("tf/tfMessage")))


if __name__ == "__main__":
    containers(Path(sys.argv[1]))
    edited_databases(Path(sys.argv[1]))
    robots(Path(sys.argv[1]))
