"""The outlines that made-up worlds are built of, as a laser at about bumper height sees them."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Pose = tuple[float, float, float]


@dataclass
class Body:
    """Some line segments, and how they answer a beam."""

    segments: Array
    roughness: float = 0.0
    """The mean depth to which a beam enters, as in a hedge."""
    porosity: float = 0.0
    """The chance that a beam passes."""
    darkness: float = 0.0
    """The chance that a beam is lost."""
    lowness: float = 0.0
    """The chance that a whole scan from 20 m passes above or below."""
    slant: float = 0.0
    """How far the surface seems to move as the laser pitches."""
    velocity: tuple[float, float] = (0.0, 0.0)
    moving: tuple[float, float] = (0.0, np.inf)
    """The seconds between which it moves."""


@dataclass
class World:
    random: np.random.Generator
    path: Array
    """Rows of x, y and yaw, 0.1 m apart."""
    clearance: float
    bodies: list[Body] = field(default_factory=list)
    cars: list[tuple[float, ...]] = field(default_factory=list)
    """Each car's x, y and yaw at first, its speed, and the seconds between which it moves."""
    footprints: list[tuple[Pose, float, float]] = field(default_factory=list)

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def is_clear(self, points: Array) -> bool:
        """Whether some points keep out of the cars, and out of the vehicle's way."""
        centre = points.mean(axis=0)
        radius = float(np.hypot(*(points - centre).T).max())
        for (x, y, yaw), length, width in self.footprints:
            if abs(x - centre[0]) < radius + length and abs(y - centre[1]) < radius + length:
                local = placed(points - [x, y], (0.0, 0.0, -yaw))
                if (np.abs(local) < [length / 2 + 0.1, width / 2 + 0.1]).all(axis=1).any():
                    return False
        return bool(np.linalg.norm(points[:, None] - self.path[None, ::8, :2], axis=2).min() > self.clearance)

    def add(self, line: Array, **surface: float) -> None:
        """Adds a polyline, unless it is in the way."""
        if self.is_clear(resampled(line, 0.7)):
            self.bodies.append(Body(segments_of(line), **surface))  # type: ignore[arg-type]


def placed(points: Array, pose: Pose) -> Array:
    x, y, yaw = pose
    rotation = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]])
    return np.asarray(points @ rotation + [x, y])


def segments_of(line: Array) -> Array:
    return np.hstack([line[:-1], line[1:]])


def resampled(line: Array, spacing: float) -> Array:
    along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])
    places = np.linspace(0, along[-1], int(along[-1] / spacing) + 2)
    return np.column_stack([np.interp(places, along, line[:, axis]) for axis in (0, 1)])


def box(length: float, width: float, radius: float = 0.0) -> Array:
    radius = min(radius, length / 2, width / 2)
    turns = np.linspace(0, np.pi / 2, 4 if radius > 0 else 1)
    corners = []
    for quarter, signs in enumerate(((1, 1), (-1, 1), (-1, -1), (1, -1))):
        angles = turns + quarter * np.pi / 2
        centre = np.array([length / 2 - radius, width / 2 - radius]) * signs
        corners.append(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]))
    return np.vstack([*corners, corners[0][:1]])


def wavy(world: World, line: Array, amplitude: float) -> Array:
    points = resampled(line, world.between(0.3, 1.2))
    return points + world.random.normal(0, amplitude, points.shape)


def car_size(world: World) -> tuple[float, float]:
    if world.chance(0.02):
        return world.between(2.7, 3.4), world.between(1.5, 1.65)
    if world.chance(0.13):
        return world.between(4.9, 6.0), world.between(1.85, 2.15)
    length = float(np.clip(world.random.normal(4.4, 0.4), 3.4, 5.2))
    return length, 1.76 + 0.16 * (length - 4.4) + world.between(-0.08, 0.08)


def car_end(world: World, length: float, width: float, rounding: float) -> Array:
    """From the middle of a bumper, around its left corner."""
    along, across = rounding * world.between(0.8, 1.5), min(rounding * world.between(0.7, 1.1), 0.4 * width)
    bow = rounding * world.between(0.03, 0.25)
    angles = np.linspace(0, np.pi / 2, 5)
    x = length / 2 - bow - along * (1 - np.cos(angles))
    y = width / 2 - across * (1 - np.sin(angles))
    return np.vstack([[length / 2, 0], [length / 2 - bow / 4, y[0] / 2], np.column_stack([x, y])])


def car_bodies(world: World, length: float, width: float, pose: Pose) -> list[Body]:
    is_boxy = world.chance(0.7 if length > 4.9 else 0.22)
    front = car_end(
        world,
        length,
        width - world.between(0, 0.12),
        world.between(*((0.08, 0.45) if is_boxy else (0.25, 0.7))),
    )
    rear_rounding = world.between(0.02, 0.18) if is_boxy else world.between(0.2, 0.55)
    rear = car_end(world, length, width - world.between(0, 0.12), rear_rounding)[::-1] * [-1, 1]
    axles = (length / 2 - world.between(0.8, 1.0), world.between(0.75, 1.1) - length / 2)
    arch = world.between(0.03, 0.4) if world.chance(0.35) else 0.02
    side = []
    for axle in axles:
        side += [(axle + 0.33, 0.0), (axle + 0.27, arch), (axle - 0.27, arch), (axle - 0.33, 0.0)]
    flank = np.array([(x, width / 2 - depth) for x, depth in side if rear[0, 0] < x < front[-1, 0]])
    left = np.vstack([front, flank.reshape(-1, 2), rear])
    outline = np.vstack([left, (left * [1, -1])[-2::-1]])

    lowness = world.between(0, 0.3) if world.chance(0.4) else 0.0
    shell = Body(
        segments_of(placed(outline, pose)),
        roughness=world.between(0.002, 0.12 if world.chance(0.25) else 0.03),
        porosity=world.between(0.05, 0.35) if world.chance(0.2) else world.between(0, 0.03),
        darkness=world.between(0.2, 0.7) if world.chance(0.2) else world.between(0, 0.08),
        lowness=lowness,
        slant=world.between(0, 0.12 if world.chance(0.3) else 0.05),
    )
    # Wheels and seats, for the beams that get past the shell.
    inside = [box(0.6, 0.2) + [axle, sign * (width / 2 - 0.14)] for axle in axles for sign in (-1, 1)]
    inside += [box(0.3, 0.5) + [world.between(-1.2, 0.8), world.between(-0.5, 0.5)] for _ in range(2)]
    if world.chance(0.1):
        # An open door, a tow bar, or something that stands against the car.
        inside.append(box(world.between(0.1, 0.8), world.between(0.1, 0.8)) + world.random.choice(outline))
    parts = np.vstack([segments_of(placed(part, pose)) for part in inside])
    bodies = [shell, Body(parts, roughness=0.03, lowness=lowness)]
    if world.chance(0.45):
        # Beams go deep into the wheel wells.
        middles = (outline[:-1] + outline[1:]) / 2
        is_well = (np.abs(middles[:, :1] - axles) < 0.1).any(axis=1)
        bodies.append(replace(shell, segments=shell.segments[is_well], roughness=world.between(0.05, 0.35)))
        shell.segments = shell.segments[~is_well]
    return bodies


def park(world: World, pose: Pose, size: tuple[float, float]) -> None:
    length, width = size
    if world.is_clear(placed(resampled(box(length, width), 0.7), pose)):
        x, y, yaw = pose
        world.bodies += car_bodies(world, length, width, (x, y, yaw + np.pi * world.chance(0.5)))
        world.cars.append((x, y, yaw, 0.0, 0.0, 0.0))
        world.footprints.append((pose, length, width))


def hedge(world: World, line: Array) -> None:
    wildness = world.between(0.15, 1.0)
    line = wavy(world, line, 0.15 * wildness)
    porosity = world.between(0, 0.5) if world.chance(0.4) else 0.0
    world.add(
        line, roughness=0.3 * wildness * world.between(0.3, 1), porosity=porosity, slant=0.08 * wildness
    )


def wall(world: World, line: Array) -> None:
    if world.chance(0.2):
        line = wavy(world, line, world.between(0.005, 0.04))
    lowness = world.between(0.2, 0.9) if world.chance(0.15) else 0.0
    darkness = world.between(0.1, 0.6) if world.chance(0.1) else 0.0
    roughness = world.between(0, 0.06 if world.chance(0.2) else 0.02)
    world.add(line, roughness=roughness, lowness=lowness, darkness=darkness, slant=world.between(0, 0.04))


def boundary(world: World, line: Array) -> None:
    """A wall, a hedge or a fence."""
    kind = world.random.random()
    if kind < 0.45:
        wall(world, line)
    elif kind < 0.8:
        hedge(world, line)
    else:
        world.add(line, roughness=0.02, porosity=world.between(0.2, 0.9), lowness=world.between(0, 0.3))


def other_size(
    world: World, lengths: tuple[float, float], widths: tuple[float, float]
) -> tuple[float, float]:
    """Few things that stand free are just the size of a car."""
    while True:
        size = world.between(*lengths), world.between(*widths)
        if not (3.2 < max(size) < 6.2 and 1.3 < min(size) < 2.4) or world.chance(0.05):
            return size


def clutter(world: World, x: float, y: float, yaw: float) -> None:
    """One thing that is no car, though some are of a car's size."""
    pose = (x, y, yaw + np.pi / 2 * world.chance(0.4) if world.chance(0.7) else world.between(0, np.pi))
    kind = world.random.random()
    if kind < 0.35:
        size = world.between(0.06, 0.5) if world.chance(0.8) else world.between(0.5, 1.6)
        world.add(placed(box(size, size, size), pose), roughness=0.02)
    elif kind < 0.5:
        wall(
            world, placed(box(world.between(0.4, 2.0), world.between(0.3, 1.0), world.between(0, 0.1)), pose)
        )
    elif kind < 0.58:
        hedge(world, placed(box(world.between(1.0, 2.0), 0.2), pose))
    elif kind < 0.76:
        hedge(world, placed(box(*other_size(world, (0.7, 7), (0.7, 3.5)), world.between(0.3, 2)), pose))
    elif kind < 0.84:
        radius = world.between(0, 0.08)
        wall(world, placed(box(*other_size(world, (1.5, 9), (0.8, 4)), radius), pose))
    elif kind < 0.92:
        boundary(
            world, placed(box(*other_size(world, (1, 8), (0.5, 4)))[: world.random.integers(2, 5)], pose)
        )
    elif kind < 0.96:
        step = world.between(0.6, 2.8)
        post = box(world.between(0.1, 0.9), world.between(0.1, 1.8))
        for index in range(world.random.integers(2, 7)):
            world.add(placed(post + [index * step, 0], pose), roughness=0.03)
    else:
        # A bank of ground, which a pitching laser meets now here and now there.
        line = placed(
            box(world.between(3, 14), world.between(2, 8), 3.0)[: world.random.integers(4, 10)], pose
        )
        world.add(wavy(world, line, 0.1), roughness=0.15, lowness=0.7, slant=world.between(0.1, 0.8))
