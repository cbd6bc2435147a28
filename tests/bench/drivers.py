"""From a scan's last byte to its pose, measured from outside the process; and the speed of replay."""

import functools
import math
import operator
import os
import random
import socket
import struct
import subprocess
import time
from collections.abc import Iterator

from harness import Bench, Figure

SCANS = 1500
PERIOD = 0.02
HALF_ROOM = (7.0, 4.0)
PILLARS = [(3.0, 2.5), (-3.5, -2.5), (5.0, -2.0), (-2.0, 2.8)]
PILLAR_RADIUS = 0.3

# The whole of `indoor`, with a script that speaks as soon as the pose is known, and one that ends the tick.
PIPELINE = """
version: 1
stages:
  indoor: { include: indoor.yaml }
  posed: { use: script, after: pose, with: { code: 'print(count("VehiclePose"))' } }
  ended: { use: script, with: { code: 'print(0)' } }
"""


def telegram(payload: bytes) -> bytes:
    checksum = functools.reduce(operator.xor, payload)
    return b"\2\2\2\2" + struct.pack(">I", len(payload)) + payload + bytes([checksum])


def distance(x: float, y: float, angle: float) -> float:
    cos, sin = math.cos(angle) or 1e-12, math.sin(angle) or 1e-12
    nearest = min((math.copysign(HALF_ROOM[0], cos) - x) / cos, (math.copysign(HALF_ROOM[1], sin) - y) / sin)
    for pillar_x, pillar_y in PILLARS:
        along = (pillar_x - x) * cos + (pillar_y - y) * sin
        across = (pillar_y - y) * cos - (pillar_x - x) * sin
        if along > 0 and abs(across) < PILLAR_RADIUS:
            nearest = min(nearest, along - math.sqrt(PILLAR_RADIUS**2 - across**2))
    return nearest


def scan(number: int, noise: random.Random) -> bytes:
    """An LMS111's 541 beams, from a robot that drives a circle of 1.5 m at 0.6 m/s."""
    yaw = 0.4 * PERIOD * number
    x, y = 1.5 * math.sin(yaw), -1.5 * math.cos(yaw)
    angles = (yaw + math.radians(beam / 2 - 135) for beam in range(541))
    ranges = [round(1000 * distance(x, y, angle) + noise.gauss(0, 12)) for angle in angles]
    clock = round(number * PERIOD * 1e6)
    head = struct.pack(">HHI2xHHII6xIIHH", 1, 1, 1, number, number, clock, clock, 5000, 360, 0, 1)
    channel = struct.pack(">5sffiHH541H12x", b"DIST1", 1, 0, -450_000, 5000, 541, *ranges)
    return telegram(b"sSN LMDscandata " + head + channel)


def answer_until_subscribed(connection: socket.socket) -> None:
    with connection.makefile("rb") as requests:
        request = b""
        while request != b"sEN LMDscandata \1":
            (length,) = struct.unpack(">4xI", requests.read(8))
            request = requests.read(length + 1)[:-1]
            verb, name = request.split(b" ")[:2]
            value = request[-1:] if verb == b"sEN" else b"\1"
            connection.sendall(telegram((b"sEA " if verb == b"sEN" else b"sAN ") + name + b" " + value))


def latencies(bench: Bench, scans: list[bytes], core: int) -> tuple[list[float], list[float]]:
    """Milliseconds from sending each scan's last byte to hearing of its pose, and of its tick's end."""
    folder = bench.folder()
    (folder / "latency.yaml").write_text(PIPELINE)
    heard: dict[bytes, list[float]] = {b"posed: 1\n": [], b"ended: 0\n": []}
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        url = f"sick://127.0.0.1:{server.getsockname()[1]}"
        command = ["taskset", "--cpu-list", str(core), str(bench.binary)]
        command += ["run", "latency.yaml", url, "--ticks", str(len(scans))]
        with (
            subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE) as run,
            server.accept()[0] as laser,
        ):
            assert run.stderr is not None
            laser.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            answer_until_subscribed(laser)
            due = time.perf_counter()
            for data in scans:
                laser.sendall(data[:-1])
                due += PERIOD
                time.sleep(max(0.0, due - time.perf_counter()))
                sent = time.perf_counter()
                laser.sendall(data[-1:])
                for line in run.stderr:
                    heard.get(line, []).append(1000 * (time.perf_counter() - sent))
                    if line.startswith(b"ended"):
                        break
            said = run.stderr.read().decode()
    poses, ticks = heard.values()
    if run.returncode != 0 or len(poses) != len(scans):
        raise RuntimeError(f"{len(poses)} poses for {len(scans)} scans: {said}")
    return sorted(poses), sorted(ticks)


def figures(bench: Bench) -> Iterator[Figure]:
    noise = random.Random(1)
    scans = [scan(number, noise) for number in range(SCANS)]
    # On a shared core, we would not be woken to hear of the pose until the whole tick was over.
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        poses, ticks = latencies(bench, scans, max(cores))
    finally:
        os.sched_setaffinity(0, cores)
    yield Figure("Last byte to pose, median", poses[SCANS // 2], "ms")
    yield Figure("Last byte to pose, 99th percentile", poses[SCANS * 99 // 100], "ms")
    yield Figure("Last byte to the end of the tick, 99th percentile", ticks[SCANS * 99 // 100], "ms")

    folder = bench.folder()
    (folder / "decode.yaml").write_text("version: 1\nstages:\n  laser: { open: '${input}' }\n")
    (folder / "capture.bin").write_bytes(b"".join(scans) * 10)
    replay = bench.run(folder / "decode.yaml", f"sick://{folder / 'capture.bin'}")
    yield Figure("Decoding one scan", replay.summary["tick"]["mean_us"], "µs")
