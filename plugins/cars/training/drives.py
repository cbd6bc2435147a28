"""Drives a random laser through a random world, and writes a CARMEN log with the true cars beside it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from shapes import Array, World, placed
from worlds import random_world

MAX_RANGE = 50.0
RANGE_TEXTS = np.array(
    [f"{centimetres / 100:.2f}" for centimetres in range(int(MAX_RANGE * 100) + 1)], object
)
# The vehicle first turns on the spot for so long, so that the worlds lie at all angles to the grid.
TURNING_TIME = 5.0


@dataclass
class Laser:
    angles: Array
    noise: float
    reach: float
    grazing_loss: float
    """The chance that a beam along a surface is lost."""
    sparseness: float
    """The chance that a beam misses a thing at 30 m, as between the rings of a 3D lidar."""
    blind_range: float
    """A lidar on a roof looks over most of what is nearer."""
    skew: float
    """How far the vehicle goes in a sweep, beyond what de-skewing takes out."""


def random_laser(random: np.random.Generator) -> Laser:
    field = np.radians(random.choice([180, 180, 190, 240, 270, 360, 360]))
    step = np.radians(random.choice([0.25, 0.25, 0.33, 0.5, 0.5, 1.0]))
    return Laser(
        angles=np.arange(-field / 2, field / 2, step),
        noise=random.uniform(0.005, 0.03),
        reach=random.choice([20, 30, MAX_RANGE, MAX_RANGE, MAX_RANGE]),
        grazing_loss=random.uniform(0, 0.9),
        sparseness=random.uniform(0, 0.6) * (random.random() < 0.5),
        blind_range=random.uniform(2, 4.5) * (random.random() < 0.35),
        skew=random.normal(0, 0.12) * (random.random() < 0.5),
    )


class Scanner:
    def __init__(self, world: World, laser: Laser) -> None:
        self.random, self.laser = world.random, laser
        bodies = world.bodies
        self.segments = np.vstack([body.segments for body in bodies])
        self.body = np.repeat(np.arange(len(bodies)), [len(body.segments) for body in bodies])
        surfaces = [(b.roughness, b.porosity, b.darkness, b.lowness, b.slant) for b in bodies]
        self.roughness, self.porosity, self.darkness, self.lowness, self.slant = np.array(surfaces).T
        self.velocity = np.array([body.velocity for body in bodies])
        self.start, self.stop = np.array([body.moving for body in bodies]).T

    def scan(self, time: float, pose: Array) -> Array:
        random, laser = self.random, self.laser
        travel = self.velocity * (np.clip(time, self.start, self.stop) - self.start)[:, None] - pose[:2]
        first, last = (
            placed(self.segments[:, end : end + 2] + travel[self.body], (0, 0, -pose[2])) for end in (0, 2)
        )
        segment, beam = self.crossings(first, last)
        body, span = self.body[segment], (last - first)[segment]
        facing = np.cos(laser.angles)[beam] * span[:, 1] - np.sin(laser.angles)[beam] * span[:, 0]
        ranges = (first[segment, 0] * span[:, 1] - first[segment, 1] * span[:, 0]) / (facing + 1e-12)
        incidence = np.abs(facing) / (np.hypot(*span.T) + 1e-12)

        is_missed = random.random(len(self.slant))[body] < self.lowness[body] * np.minimum(ranges / 20, 1)
        passing = self.porosity[body] + laser.sparseness * np.minimum(ranges / 30, 1.2) ** 2
        is_hit = ~is_missed & (random.random(len(beam)) > passing) & (ranges > 0.1)
        is_hit &= ranges > laser.blind_range * random.uniform(0.85, 1.15, len(self.slant))[body]
        ranges += random.exponential(1, len(beam)) * self.roughness[body]
        ranges += (random.normal(size=len(self.slant)) * self.slant)[body]

        nearest = np.full(len(laser.angles), np.inf)
        np.minimum.at(nearest, beam[is_hit], ranges[is_hit])
        loss = self.darkness[body] * (1.3 - incidence) + laser.grazing_loss * np.exp(-incidence / 0.12)
        nearest[beam[(ranges == nearest[beam]) & (random.random(len(beam)) < loss)]] = np.inf
        nearest += random.normal(0, laser.noise, len(nearest))
        nearest += laser.skew * np.cos(laser.angles) * (0.5 + laser.angles / (2 * np.pi))
        return np.where(nearest < laser.reach, np.maximum(nearest, 0.05), MAX_RANGE)

    def crossings(self, first: Array, last: Array) -> tuple[np.ndarray, np.ndarray]:
        """Each pair of a segment and a beam that meets it."""
        angles = self.laser.angles
        low, high = np.sort([np.arctan2(end[:, 1], end[:, 0]) for end in (first, last)], axis=0)
        is_behind = high - low > np.pi
        behind = np.flatnonzero(is_behind)
        starts = np.concatenate([np.where(is_behind, high, low), np.full(len(behind), -np.pi)])
        ends = np.concatenate([np.where(is_behind, np.pi, high), low[behind]])
        first_beam = np.searchsorted(angles, starts)
        counts = np.searchsorted(angles, ends) - first_beam
        segment = np.repeat(np.concatenate([np.arange(len(first)), behind]), counts)
        return segment, np.arange(counts.sum()) + np.repeat(first_beam - np.cumsum(counts) + counts, counts)


def log_line(laser: Laser, ranges: Array, pose: Array, time: float) -> str:
    start, step = laser.angles[0], laser.angles[1] - laser.angles[0]
    field = laser.angles[-1] - start
    head = f"ROBOTLASER1 0 {start:.7f} {field:.7f} {step:.8f} {MAX_RANGE} 0.02 0 {len(ranges)}"
    place = f"{pose[0]:.4f} {pose[1]:.4f} {pose[2]:.5f}"
    texts = " ".join(RANGE_TEXTS[np.rint(ranges * 100).astype(int)])
    return f"{head} {texts} 0 {place} {place} 0 0 0 0 0 {time:.3f} simulated {time:.3f}\n"


def write_drive(seed: int, log: Path) -> Array:
    """Returns the rows of `World.cars`, in the frame of the first pose and the log's time."""
    random = np.random.default_rng(seed)
    world, speed = random_world(random)
    laser = random_laser(random)
    scanner = Scanner(world, laser)
    stride = max(5, round(speed))
    poses = world.path[::stride]
    times = np.arange(len(poses)) * stride * 0.1 / speed
    # The errors of a scan matcher: some jitter, and a slow drift.
    sigma = np.array([0.025, 0.02, 0.0015]) * random.uniform(0.1, 1.3)
    errors = random.normal(0, sigma, poses.shape) + np.cumsum(
        random.normal(0, sigma / 4, poses.shape), axis=0
    )

    origin = poses[0] + [0, 0, random.uniform(-0.8, 0.8)]
    lines = [log_line(laser, scanner.scan(0.0, origin), origin, 0.0)]
    for time, pose, error in zip(times, poses, errors, strict=True):
        lines.append(log_line(laser, scanner.scan(time, pose), pose + error, time + TURNING_TIME))
    log.write_text("".join(lines))

    cars = np.array(world.cars).reshape(-1, 6)
    places = placed(cars[:, :2] - origin[:2], (0, 0, -origin[2]))
    return np.column_stack([places, cars[:, 2] - origin[2], cars[:, 3], cars[:, 4:] + TURNING_TIME])
