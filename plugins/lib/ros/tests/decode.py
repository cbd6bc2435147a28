"""Decodes every message of an MCAP file twice, and prints what it found as JSON: decode.py FILE.

`rosbags` goes by its own copy of the ROS 2 types, and `mcap` by the definitions in the file.
"""

import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore


def main(path: Path) -> None:
    store = get_typestore(Stores.ROS2_JAZZY)
    counts: Counter[str] = Counter()
    last: dict[str, Any] = {}
    with Reader(path) as bag:
        for connection in bag.connections:
            for name, (_, fields) in get_types_from_msg(connection.msgdef.data, connection.msgtype).items():
                assert fields == store.fielddefs[name][1], f"{name} is not the standard type"
        for connection, _, data in bag.messages():
            last[connection.topic] = store.deserialize_cdr(data, connection.msgtype)
            assert store.serialize_cdr(last[connection.topic], connection.msgtype) == data
            counts[connection.topic] += 1
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        assert Counter(channel.topic for _, channel, _, _ in reader.iter_decoded_messages()) == counts

    grid, mount = last["/map"], last["/tf_static"].transforms[0]
    found = {
        "counts": counts,
        "beams": len(last["/scan"].ranges),
        "mount": [mount.header.frame_id, mount.child_frame_id, last["/scan"].header.frame_id],
        "links": [[link.header.frame_id, link.child_frame_id] for link in last["/tf"].transforms],
        "occupied": int((grid.data.reshape(grid.info.height, grid.info.width) == 100).sum()),
        "cell_values": sorted(set(grid.data.tolist())),
        "scan_time": last["/scan"].scan_time,
        "speed": last["/odom"].twist.twist.linear.x,
        "variances": [
            last["/odom"].twist.covariance[0],
            last["/odom"].pose.covariance[7],
            last["/pose"].pose.covariance[35],
        ],
        "cars": [[car.pose.position.x, car.pose.position.y] for car in last["/landmarks"].markers[1:]],
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
