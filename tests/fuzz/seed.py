"""Starts each target's corpus from the heads of real files and from small made-up ones: seed.py DATA."""

import bz2
import gzip
import hashlib
import json
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]
sys.path.append(str(CHECKOUT / "plugins/lib/ros/tests"))
import write_cases as cases  # noqa: E402

Seeds = Iterator[tuple[str, bytes]]  # the target, and its input


def head(path: Path, size: int) -> bytes:
    with bz2.open(path) if path.suffix == ".bz2" else path.open("rb") as file:
        return file.read(size)


def lines(path: Path, count: int = 12) -> bytes:
    return b"".join(head(path, 1 << 16).splitlines(keepends=True)[:count])


def parts(*texts: bytes | str) -> bytes:
    return b"\f".join(text.encode() if isinstance(text, str) else text for text in texts)


def recordings(data: Path) -> Seeds:
    for log in data.glob("*/*.clf.bz2"):
        yield "carmen", head(log, 6000)
    short = b"PARAM robot_front_laser_max 9\nFLASER 3 1 2 3 0 0 0 0 0 0 1 h 1\n"
    short += b"ROBOTLASER2 0 -1 2 1 9 0 0 3 1 2 3 0 1 0 0 1 0 0 0 0 0 0 0 2 h 2\n"
    for form in (short, gzip.compress(short, mtime=0), bz2.compress(short), short.decode().encode("utf-16")):
        yield "carmen", form

    # These two targets put the format's magic in front themselves.
    for bag in data.glob("bags/*.bag"):
        yield "ros1", head(bag, 16_000)[13:]
    for bag in data.glob("bags/**/*.mcap"):
        yield "mcap", head(bag, 16_000)[8:]
    for index in range(3):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            old, new = (drive(cases.Robot(store), index) for store in (cases.ROS1, cases.ROS2))
            cases.bag1(folder / "old.bag", old, ["", "", "LZ4"][index])
            yield "ros1", (folder / "old.bag").read_bytes()[13:]
            cases.mcap1(folder / "old.mcap", old, use_chunking=index == 2)
            yield "mcap", (folder / "old.mcap").read_bytes()[8:]
            cases.bag2(folder / "new", new, storage="MCAP")
            yield "mcap", (folder / "new/new.mcap").read_bytes()[8:]
            cases.bag2(folder / "drive_0", new, "MESSAGE" if index == 2 else "")
            database = sqlite3.connect(folder / "drive_0/drive_0.db3")
            database.executescript("DROP TABLE message_definitions; PRAGMA page_size = 512; VACUUM;")
            database.close()
            metadata = "relative_file_paths:\n- drive_0.db3\n- 'drive/drive_1.db3.zstd'\n"
            yield "ros2", parts(metadata, (folder / "drive_0/drive_0.db3").read_bytes())


def drive(robot: cases.Robot, index: int) -> list[cases.Record]:
    topics = [
        (robot.mounts(cases.PLAIN), robot.scans(), robot.odometry()),
        (robot.echoes(), robot.tf()),
        (robot.mounts(cases.PLAIN), robot.clouds(cases.PLAIN), robot.poses()),
    ]
    return list(cases.in_order(*(islice(topic, 2) for topic in topics[index])))


def tables(data: Path) -> Seeds:
    drive = data / "traffic/0000"
    for table in (*drive.glob("*.csv"), *data.glob("victoria-park/*.csv")):
        yield "tables", parts(lines(table), lines(drive / "odometry.csv"))
    yield (
        "tables",
        "Title\r\nTime [ms];Speed (km/h);Yaw rate [deg/s]\r\n0;1,5;2\r\n9;1;2\r\n".encode("utf-16"),
    )

    path = "".join(f"{time / 10} {time} 0 0 0 0 0 1\n" for time in range(12))
    cars, tracks = lines(data / "cars/frames.truth.csv"), lines(drive / "truth.csv")
    pairs: list[tuple[bytes | str, ...]] = [
        (path, "0 0.1 1 0 0 0 0 0\n"),
        (path, "time,x,y\n0,0,0\n1,9,1\n"),
        (path, path),
        (cars, cars),
        (cars, cars),
        (tracks, tracks, path),
        ("id,x,y,yaw\n1,3,4,0\n", "id,x,y,yaw,length,width,ignore\n1,3,4,0,4,2,0\n", path),
    ]
    for choice, files in enumerate(pairs):
        yield "eval", bytes([choice]) + parts(*files)


def captures(data: Path) -> Seeds:
    wire = data / "wire"
    can = lines(wire / "ars408/objects_with_ego_motion.log", 80)
    # A whole turn, as the manuals and captures have none.
    nodes = (struct.pack("<BHH", 2 - (n % 40 == 0), n % 40 * 9 << 7 | 1, 4000) for n in range(90))
    by_driver = [
        [head(capture, 6000) for capture in wire.glob("sick-cola/*.bin")],
        [bytes.fromhex((wire / "sick-lms2xx/manual_telegrams.hex").read_text())],
        [head(capture, 8000) for capture in wire.glob("hokuyo/*.device.bin")],
        [b"\xa5\x5a\x05\0\0\x40\x81" + b"".join(nodes), (b"\xa0\x50" + bytes(82)) * 3],
        [can],
        [can],
        [b'{"time":1,"pose":[0,0,0],"detections":[{"x":1,"y":2,"sigma":1}]}\n{"speed":1,"yaw_rate":0}\n'],
    ]
    for choice, found in enumerate(by_driver):
        for capture in found:
            yield "drivers", bytes([choice]) + capture


def descriptions() -> Seeds:
    scenes = CHECKOUT / "pipelines/scenes"
    header = (scenes / "office-map/map.yaml").read_bytes()
    for picture in (b"P2 3 2 255 0 205 254 254 254 90", b"P5\n# a\n2 1\n999\n\0\0\1\1"):
        yield "ros_map", parts(header, picture)
    yield "ros_map", parts(header, head(scenes / "office-map/map.png", 4000))
    for bits, compression, pixels in (8, 0, b"\0\1\1\0"), (8, 1, b"\1\0\2\1\0\1"), (24, 0, bytes(12)):
        fields = struct.pack("<8xIIiiHHI20x", 62, 40, 3, 1, 1, bits, compression)
        yield "ros_map", parts(header, b"BM" + fields + b"\0\0\0\0\xff\xff\xff\0" + pixels)

    for scene in scenes.glob("*.yaml"):
        yield "scene", scene.read_bytes()
    crowd = "vehicle: { points: [[0, 0], [9, 0]], speed: 1 }\nlasers: { a: {} }\ncrowd: { file: crowd.csv }"
    yield "scene", parts(crowd, "time,id,x,y\n0,a,1,1\n1,a,2,1\n")

    for pipeline in (CHECKOUT / "pipelines").glob("*.yaml"):
        yield "pipeline", pipeline.read_bytes()
    simulated = "version: 1\nstages:\n  laser: { use: simulator, with: { scene: part.yaml } }\n"
    yield (
        "pipeline",
        parts(simulated, (scenes / "crossing.yaml").read_bytes(), "laser.scene.movers.0.start=1"),
    )
    including = """version: 1
vars: { list: &list [1, 2], on: true }
stages:
  part: { if: "${on}", include: part.yaml, vars: { name: a }, otherwise: { use: fuse } }
  tracker: { use: tracker, after: pose, from: { poses: [pose] }, with: { <<: { coast: 1 }, depth: 2 } }
"""
    part = """version: 1
stages:
  odometry: { use: csv-odometry, with: { path: "${name}.csv" } }
  cars: { use: csv-detections, with: { path: b.csv } }
  pose: { use: dead-reckoning, enabled: true }
"""
    yield "pipeline", parts(including, part, "on=true\ntracker.motion.speed=3")


def schemas() -> Seeds:
    fields = [
        {"name": "a", "type": {"buffer": {"buffer": "u8"}}, "default": [[1], []]},
        {"name": "b", "type": {"array": {"of": "text", "len": 1}}},
        {"name": "c", "type": {"enum": ["x", "y"]}, "default": "y"},
        {"name": "d", "type": "f32", "default": "inf"},
    ]
    # Two lists that share a buffer, a text, an enum and a number.
    yield "codec", parts(json.dumps({"struct": fields}), struct.pack("<QQBQQcIf", 4, 2, 7, 1, 2, b"t", 1, 1))
    yield "codec", parts('{"buffer": "bool"}', struct.pack("<QB", 2, 1))

    settings = {
        "properties": {"any": {"type": "array", "default": ["T"]}, "n": {"minimum": 0}},
        "default": {},
    }
    ports = [
        {"name": "own", "kind": "state", "terms": [{"component": "T", "access": "write"}]},
        {"name": "any", "kind": "every", "from_setting": True},
    ]
    stage = {"name": "s", "runs": "finish", "settings": settings, "ports": ports}
    component = {"name": "T", "version": 1, "size": 24, "fields": fields}
    manifest = json.dumps({"name": "p", "components": [component], "stages": [stage]})
    yield "manifest", parts(manifest, "version: 1\nstages: { a: { use: s }, b: { use: s, with: { n: 1 } } }")


if __name__ == "__main__":
    data = Path(sys.argv[1])
    for target, seed in (*recordings(data), *tables(data), *captures(data), *descriptions(), *schemas()):
        corpus = HERE / "corpus" / target
        corpus.mkdir(parents=True, exist_ok=True)
        (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
