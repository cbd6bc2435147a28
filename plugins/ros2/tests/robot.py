"""Plays a ROS 2 bag as a robot would publish it. Prints each scan's stamp, and the time that it was sent."""

import argparse
import struct
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cyclone import Cyclone
from fast_dds import FastDds
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

TYPES = get_typestore(Stores.ROS2_HUMBLE)
TF, CLOCK = "tf2_msgs/msg/TFMessage", "rosgraph_msgs/msg/Clock"
PLAYED = ("/scan", "/odom", "/tf", "/tf_static")
CDR_HEADER = b"\0\1\0\0"


@dataclass(frozen=True)
class Message:
    logged: float
    topic: str
    type_name: str
    cdr: bytes


def read(bag: Path) -> list[Message]:
    with AnyReader([bag], default_typestore=TYPES) as reader:
        played = [connection for connection in reader.connections if connection.topic in PLAYED]
        return [
            Message(at / 1e9, on.topic, on.msgtype, bytes(cdr)) for on, at, cdr in reader.messages(played)
        ]


def stamp_of(cdr: bytes) -> float:
    seconds, nanoseconds = struct.unpack_from("<iI", cdr, len(CDR_HEADER))
    return float(seconds + nanoseconds / 1e9)


def pack_time(seconds: float) -> bytes:
    return struct.pack("<iI", *divmod(round(seconds * 1e9), 10**9))


def shifted(message: Message, seconds: int) -> bytes:
    if message.type_name != TF:
        return CDR_HEADER + struct.pack("<i", int(stamp_of(message.cdr)) + seconds) + message.cdr[8:]
    links: Any = TYPES.deserialize_cdr(message.cdr, TF)
    for link in links.transforms:
        link.header.stamp.sec += seconds
    return bytes(TYPES.serialize_cdr(links, TF))


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bag", type=Path)
    parser.add_argument("--span", type=float, nargs=2, default=(0, 1e9), help="seconds from its start")
    parser.add_argument("--rate", type=float, default=1)
    parser.add_argument("--time", choices=["system", "clock", "recorded"], default="clock")
    parser.add_argument("--cyclone", action="store_true", help="for every topic, and not only for tf")
    parser.add_argument("--best-effort", action="store_true")
    parser.add_argument("--domain", type=int, default=0)
    parser.add_argument("--namespace", default="")
    parser.add_argument("--lead", type=float, default=0, help="seconds by which /odom is stamped too early")
    parser.add_argument("--without", nargs="*", default=[], metavar="TOPIC")
    return parser.parse_args()


def main() -> None:
    options = parse()
    messages = [message for message in read(options.bag) if message.topic not in options.without]
    first = min(message.logged for message in messages if message.topic != "/tf_static")
    start, end = (first + seconds for seconds in options.span)
    cyclone = Cyclone(options.domain)
    vendor = cyclone if options.cyclone else FastDds("robot", options.domain)

    writers: dict[str, Any] = {}
    for topic, type_name in {message.topic: message.type_name for message in messages}.items():
        name, is_static = options.namespace + topic, topic == "/tf_static"
        if type_name == TF:
            writers[topic] = cyclone.writer(name, TF, True, is_static)
        else:
            writers[topic] = vendor.writer(name, type_name, not options.best_effort, False)
    if options.time == "clock":
        writers["/clock"] = vendor.writer("/clock", CLOCK, False, False)
    for message in messages:
        if message.topic == "/tf_static":
            writers[message.topic].publish(message.cdr)
    print("ready", flush=True)
    while not all(writer.get_subscription_count() for writer in writers.values()):
        time.sleep(0.05)
    # The subscriber has to discover the publishers too.
    time.sleep(0.5)

    shift = int(time.time() - start) + 1
    began = start + shift if options.time == "system" else time.time()
    for message in messages:
        if message.topic == "/tf_static" or not start <= message.logged < end:
            continue
        cdr = shifted(message, shift) if options.time == "system" else message.cdr
        if message.topic == "/odom" and options.lead:
            cdr = CDR_HEADER + pack_time(stamp_of(cdr) - options.lead) + cdr[12:]
        time.sleep(max(0, began + (message.logged - start) / options.rate - time.time()))
        if options.time == "clock":
            writers["/clock"].publish(CDR_HEADER + pack_time(message.logged))
        sent = time.time()
        writers[message.topic].publish(cdr)
        if message.topic == "/scan":
            print(f"scan {stamp_of(cdr)} {sent}\n", end="", flush=True)
    time.sleep(0.5)


if __name__ == "__main__":
    main()
