"""What goes out."""

import cmath
import math
import signal
import sys
import time
from functools import partial
from typing import Any

import cyclone
import fast_dds
import numpy as np
from cyclone import Cyclone
from fast_dds import FastDds
from rig import HERE, POSE, Process, Rig, read_map, seconds, wait_for, wait_for_pose, write_map
from robot import TF, TYPES

GRID, POINTS = "nav_msgs/msg/OccupancyGrid", "sensor_msgs/msg/PointCloud2"
MARKERS, DIAGNOSTICS = "visualization_msgs/msg/MarkerArray", "diagnostic_msgs/msg/DiagnosticArray"

SUBSCRIBER = f"""
import sys, time
sys.path.append("{HERE}")
import fast_dds
user = fast_dds.FastDds("stalled")
readers = user.reader("/map", "{GRID}", latched=True), user.reader("/pose", "{POSE}")
while not fast_dds.take(readers[0]):
    time.sleep(0.02)
print("subscribed", flush=True)
time.sleep(600)
"""


def planar(position: Any, turn: Any) -> tuple[complex, float]:
    return complex(position.x, position.y), 2 * math.atan2(turn.z, turn.w)


def links(messages: list[bytes], parent: str) -> list[Any]:
    decoded: list[Any] = [TYPES.deserialize_cdr(cdr, TF) for cdr in messages]
    return [link for message in decoded for link in message.transforms if link.header.frame_id == parent]


def identity(parent: str, child: str) -> bytes:
    def new(kind: str, *fields: Any) -> Any:
        return TYPES.types[kind.replace("/", "/msg/")](*fields)

    header = new("std_msgs/Header", new("builtin_interfaces/Time", 0, 0), parent)
    parts = new("geometry_msgs/Vector3", 0, 0, 0), new("geometry_msgs/Quaternion", 0, 0, 0, 1)
    link = new("geometry_msgs/TransformStamped", header, child, new("geometry_msgs/Transform", *parts))
    return bytes(TYPES.serialize_cdr(new("tf2_msgs/TFMessage", [link]), TF))


def has_message_in(frame: str, reader: Any) -> bool:
    return any(message.header.frame_id == frame for message, _ in fast_dds.take(reader))


def cells(grid: Any) -> Any:
    return np.frombuffer(grid.data, np.int8).reshape(grid.info.height, grid.info.width)


def table(cloud: Any) -> Any:
    kinds = {cloud.fields[0].FLOAT32: "<f4", cloud.fields[0].UINT32: "<u4"}
    names, formats, offsets = zip(
        *((it.name, kinds[it.datatype], it.offset) for it in cloud.fields), strict=True
    )
    layout: Any = {"names": names, "formats": formats, "offsets": offsets, "itemsize": cloud.point_step}
    return np.frombuffer(cloud.data, np.dtype(layout), cloud.width)


class Tests(Rig):
    def test_tf_puts_the_vehicle_at_its_pose_and_is_dated_ahead(self) -> None:
        bag, user, tf = self.simulated(), FastDds("user"), Cyclone().reader("/tf", TF)
        poses, diagnostics = user.reader("/pose", POSE), user.reader("/diagnostics", DIAGNOSTICS)
        self.start("slam", "ros2://")
        robot = self.robot(bag, "--time system --span 22 28")
        heard: list[bytes] = []
        leads: list[float] = []
        while robot.child.poll() is None:
            heard += (new := cyclone.take(tf))
            leads += [seconds(link.header.stamp) - time.time() for link in links(new, "map")]
            time.sleep(0.02)
        pose = wait_for_pose(poses, robot.stamps()[-1])
        self.assertTrue(0 < np.median(leads) <= 0.5, np.median(leads))
        stamps = [seconds(link.header.stamp) for link in links(heard, "map")]
        self.assertEqual(stamps, sorted(stamps))
        self.assertGreater(len(set(stamps)), 2 * len(robot.stamps()))

        to_map = wait_for("a transform", lambda: links(cyclone.take(tf), "map"))[-1]
        in_odom = links(heard, "odom")[-1]
        self.assertEqual((to_map.child_frame_id, pose.header.frame_id), ("odom", "map"))
        (origin, turn), (place, heading) = (
            planar(it.transform.translation, it.transform.rotation) for it in (to_map, in_odom)
        )
        position, yaw = planar(pose.pose.pose.position, pose.pose.pose.orientation)
        self.assertGreater(abs(origin), 10)
        self.assertAlmostEqual(origin + place * cmath.rect(1, turn), position, places=4)
        self.assertAlmostEqual(cmath.rect(1, turn + heading), cmath.rect(1, yaw), places=4)

        statuses = [status for array, _ in fast_dds.take(diagnostics) for status in array.status]
        fine = {status.name for status in statuses if status.level == status.OK}
        self.assertEqual(fine, {"scanloom: input", "scanloom: pose"})

    def test_the_map_is_refreshed_past_a_stalled_subscriber_and_a_late_one_gets_the_last(self) -> None:
        bag, user = self.simulated(), FastDds("user")
        poses, maps = user.reader("/pose", POSE), user.reader("/map", GRID)
        self.start("slam", "ros2://", "--set", "ros2.map_period=0.5")
        self.processes.append(stalled := Process([sys.executable, "-c", SUBSCRIBER], self.folder, "stalled"))
        robot = self.robot(bag, "--rate 3 --span 0 24")
        stalled.wait_until_it_says("subscribed")
        stalled.child.send_signal(signal.SIGSTOP)
        robot.finish()
        wait_for_pose(poses, robot.stamps()[-1])
        seen: list[Any] = []

        def has_last_map() -> bool:
            seen.extend(grid for grid, _ in fast_dds.take(maps))
            return bool(seen) and seconds(seen[-1].header.stamp) > robot.stamps()[-1] - 2

        wait_for("the last map", has_last_map)
        self.assertGreater(len(seen), 2)
        late = FastDds("late").reader("/map", GRID, latched=True)
        grid = wait_for("the latched map", lambda: fast_dds.take(late))[0][0]
        self.assertGreaterEqual(seconds(grid.header.stamp), seconds(seen[-1].header.stamp))
        self.assertEqual((grid.header.frame_id, set(np.unique(cells(grid)))), ("map", {-1, 0, 100}))

    def test_late_subscribers_get_a_map_of_4000_by_4000_cells(self) -> None:
        bag = self.simulated()
        self.start("slam", bag, name="floor").finish()
        floor, shades = read_map(self.folder / "floor"), np.full((4000, 4000), 205, np.uint8)
        shades[-floor.shape[0] :, : floor.shape[1]] = shades[: floor.shape[0], -floor.shape[1] :] = floor
        write_map(self.folder / "floor", shades)
        expected = np.select([shades == 0, shades == 205], [100, -1], 0)[::-1]

        poses = FastDds("user").reader("/pose", POSE)
        self.start("localize", "ros2://", "--set", "map=floor/map.yaml", "--set", "pose.start=[0,0,0]")
        self.robot(bag, "--span 0 3").finish()
        wait_for_pose(poses, 2)
        time.sleep(1)
        on_fast_dds = FastDds("late").reader("/map", GRID, latched=True)
        on_cyclone = Cyclone().reader("/map", GRID, latched=True)
        grid = wait_for("the map on Fast DDS", lambda: fast_dds.take(on_fast_dds))[0][0]
        self.assertTrue(np.array_equal(cells(grid), expected))
        grid = TYPES.deserialize_cdr(
            wait_for("the map on Cyclone", lambda: cyclone.take(on_cyclone))[0], GRID
        )
        self.assertTrue(np.array_equal(cells(grid), expected))

    def test_results_go_on_when_the_source_is_retuned(self) -> None:
        bag, user = self.simulated(), FastDds("user")
        pipeline = self.folder / "mine.yaml"
        pipeline.write_text("version: 1\nstages:\n  all: { include: slam.yaml }\n")
        poses = user.reader("/pose", POSE)
        live = self.start(pipeline, "ros2://", "--watch")
        self.robot(bag, "--rate 2")
        wait_for_pose(poses, 4)
        pipeline.write_text(pipeline.read_text() + "  laser: { with: { map_frame: floor } }\n")
        maps = user.reader("/map", GRID, latched=True)
        for reader in (poses, maps):
            wait_for("the new frame", partial(has_message_in, "floor", reader))
        self.assertNotIn("another node", live.said())

    def test_tracks_are_markers_and_a_table_and_leave_the_map_to_another_node(self) -> None:
        bag, user = self.simulated(), FastDds("user")
        points, markers = user.reader("/tracks/points", POINTS), user.reader("/tracks", MARKERS)
        self.start("indoor", bag, "--ticks", "200", name="file").finish()
        amcl = Cyclone().writer("/tf_static", TF, True, True)
        amcl.publish(identity("map", "odom"))
        live = self.start("indoor", "ros2://")
        self.robot(bag, "--rate 4 --span 0 20")
        cloud = wait_for("a track", lambda: [it for it, _ in fast_dds.take(points) if it.width])[0]
        track, rows = (
            table(cloud)[0],
            np.genfromtxt(self.folder / "file/tracks.csv", delimiter=",", names=True),
        )
        row = rows[(abs(rows["time"] - seconds(cloud.header.stamp)) < 1e-3) & (rows["id"] == track["id"])][0]
        for field in ("x", "y", "vx", "vy"):
            # The odometry's frame has drifted a little from that of the file.
            self.assertAlmostEqual(track[field], row[field], delta=0.5)
        shown = wait_for("a marker", lambda: [it for it, _ in fast_dds.take(markers) if len(it.markers) > 1])[
            0
        ]
        self.assertEqual((shown.markers[1].id, shown.markers[1].header.frame_id), (track["id"], "odom"))
        self.assertEqual((cloud.header.frame_id, user.node.count_publishers("/map")), ("odom", 0))
        live.wait_until_it_says("another node gives the map frame")

    def test_parked_cars_are_sent_and_a_pipeline_can_send_nothing(self) -> None:
        bag, user = self.simulated("scenes/car-park.yaml"), FastDds("user")
        points, markers = user.reader("/landmarks/points", POINTS), user.reader("/landmarks", MARKERS)
        self.start("car-park", "ros2://", "--set", "ros2.send=[landmarks]")
        silent = self.start("slam", "ros2://", "--set", "ros2.send=[]", name="silent")
        self.robot(bag, "--rate 2")
        cloud = wait_for("a car", lambda: fast_dds.take(points))[0][0]
        car, shown = table(cloud)[0], wait_for("a marker", lambda: fast_dds.take(markers))[0][0].markers[1]
        self.assertEqual((cloud.header.frame_id, shown.id), ("map", car["id"]))
        self.assertAlmostEqual(shown.pose.position.x, car["x"], places=3)
        self.assertTrue(3 < car["length"] < 6)
        silent.wait_until_it_says("using /scan")
        publishers = [user.node.count_publishers(topic) for topic in ("/pose", "/map", "/diagnostics", "/tf")]
        self.assertEqual(publishers, [0, 0, 0, 1])
