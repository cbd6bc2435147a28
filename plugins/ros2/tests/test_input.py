"""What comes in, and what is said when it does not."""

import os
from pathlib import Path

import fast_dds
import numpy as np
from fast_dds import FastDds
from rig import CHECKOUT, POSE, Rig, Run, read_map, read_path, seconds, wait_for, wait_for_pose, write_map

DATA = Path(os.environ.get("SCANLOOM_DATA", CHECKOUT.parent / "shared/data"))

ROOM = """
vehicle: { points: [[0, 0], [7, 0]], speed: 0.2 }
lasers: { front: { beams: 361, field_of_view: 270, rate: 10, range: 20 } }
scenery: [{ kind: wall, points: [[-3, -2], [9, -2], [9, 3], [0, 3], [-3, 1]], closed: true }]
"""


class Tests(Rig):
    def assert_same_path(self, live: Run, bag: Path, *options: str) -> None:
        file = self.start("slam", bag, *options, name="file")
        file.finish()
        expected, found = read_path(file.out), read_path(live.out)
        np.testing.assert_allclose(found[:, 0], expected[:, 0], rtol=0, atol=1e-5)
        error = np.linalg.norm(found[:, 1:] - expected[:, 1:], axis=1).max()
        print(f"the paths differ by up to {error:.4f} m")
        self.assertLess(error, 0.02)

    def test_a_real_bag_gives_the_path_of_its_file(self) -> None:
        bag = DATA / "bags/turtlebot4_olin_db3"
        poses = FastDds("watcher").reader("/pose", POSE)
        live = self.start("slam", "ros2://")
        robot = self.robot(bag, "--rate 3")
        robot.finish()
        wait_for_pose(poses, robot.stamps()[-1])
        live.stop()
        # Only a file can be calibrated before its first scan.
        self.assert_same_path(live, bag, "--set", "laser.calibrate=false")

    def test_odometry_that_leads_the_scans_is_found_out_during_the_run(self) -> None:
        live = self.start("slam", "ros2://")
        self.robot(self.simulated(), "--rate 3 --span 15 40 --lead 0.2")
        live.wait_until_it_says("the odometry leads it by 0.20 s; that is corrected")

    def test_killing_and_restarting_the_robot_loses_nothing(self) -> None:
        bag, poses = self.simulated(), FastDds("watcher").reader("/pose", POSE)
        first = self.robot(bag, "--rate 5 --span 0 20")
        live = self.start("slam", "ros2://")
        wait_for_pose(poses, 19.9)
        first.child.kill()
        live.wait_until_it_says("the scans on /scan have stopped")
        self.robot(bag, "--rate 5 --span 20 40")
        wait_for_pose(poses, 39.9)
        live.stop()
        self.assert_same_path(live, bag)

    def test_a_best_effort_robot_on_cyclone_is_found_by_domain_and_namespace(self) -> None:
        bag, poses = self.simulated(), FastDds("watcher", domain=7).reader("/b/where", POSE)
        os.environ["ROS_DOMAIN_ID"] = "7"
        live = self.start("slam", "ros2://b", "--set", "laser.remap.pose=where")
        other = self.start("slam", "ros2://a", "--set", "ros2.send=[]", name="other")
        self.robot(bag, "--rate 3 --span 0 15 --cyclone --best-effort --domain 7 --namespace /b")
        self.assertAlmostEqual(wait_for_pose(poses, 14).pose.pose.position.x, 12, delta=3)
        live.wait_until_it_says("using /b/scan (x 0.2 m, y 0 m, yaw 0°) with odometry from /b/odom")
        other.wait_until_it_says("there is no laser in the namespace /a, only /b/scan")

    def test_an_initial_pose_moves_localize(self) -> None:
        (self.folder / "room.yaml").write_text(ROOM)
        bag = self.simulated("room.yaml")
        self.start("slam", bag, name="room").finish()
        # The same room again, 400 cells or 20 m on: only the user can tell the two apart.
        room = read_map(self.folder / "room")
        write_map(
            self.folder / "room",
            np.hstack([room, np.full((len(room), 400 - room.shape[1]), 205, np.uint8), room]),
        )

        user = FastDds("user")
        poses, clicks = user.reader("/amcl_pose", POSE, latched=True), user.writer("/initialpose", POSE)
        live = self.start("localize", "ros2://", "--set", "map=room/map.yaml", "--set", "pose.start=[0,0,0]")
        self.robot(bag, "--rate 2")
        here = wait_for_pose(poses, 3).pose.pose.position
        self.assertLess(here.x, 3)
        click = fast_dds.message_type(POSE)()
        click.header.frame_id = "odom"
        click.pose.pose.position.x = here.x + 20.2
        click.pose.covariance[[0, 7, 35]] = 0.25, 0.25, 0.07
        clicks.publish(click)
        live.wait_until_it_says("it is in the frame `odom`, and not in `map`")
        click.header.frame_id = "map"
        clicks.publish(click)
        moved = wait_for(
            "the other room", lambda: [it for it, _ in fast_dds.take(poses) if it.pose.pose.position.x > 15]
        )
        stamp = seconds(moved[-1].header.stamp) + 3
        truth = read_path(self.folder / "room")
        there = wait_for_pose(poses, stamp).pose.pose.position
        self.assertAlmostEqual(there.x, 20 + np.interp(stamp, truth[:, 0], truth[:, 1]), delta=0.15)

    def test_what_is_missing_is_said_once(self) -> None:
        bag = self.simulated()
        live = self.start("slam", "ros2://")
        live.wait_until_it_says("no ROS 2 node publishes anything in domain 0")
        user = FastDds("user")
        user.reader("/pose", POSE, latched=True)
        self.robot(bag, "--time recorded --without /tf /tf_static")
        complaints = [
            "a subscriber to /pose gets nothing, as its QoS asks for more durability",
            "tf does not say where /scan (frame `laser`) is on the vehicle",
            "tf has no odom → base_link",
            "nothing is published on /clock",
        ]
        for complaint in complaints:
            live.wait_until_it_says(complaint)
        live.stop()
        for complaint in complaints:
            self.assertEqual(live.said().count(complaint), 1)
            self.assertIn(complaint, "".join(live.warnings()))

    def test_info_shows_what_is_there(self) -> None:
        user = FastDds("user")
        user.writer("/cmd_vel", "geometry_msgs/msg/Twist")
        self.assertIn("no node publishes a LaserScan or PointCloud2", self.info("ros2://")["warnings"][0])
        self.robot(self.simulated(), "--time system").wait_until_it_says("ready")
        info = self.info("ros2://")
        types = {topic["name"]: topic["type"] for topic in info["topics"]}
        self.assertEqual(types["/cmd_vel"], "geometry_msgs/msg/Twist")
        self.assertEqual(types["/scan"], "sensor_msgs/msg/LaserScan")
        (laser,) = info["lasers"]
        self.assertEqual((laser["name"], laser["mount"]["x"], laser["beams"]), ("/scan", 0.2, [361, 361]))
        self.assertEqual((info["odometry"]["source"], info["warnings"]), ("/odom", []))
