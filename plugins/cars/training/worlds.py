"""Random streets, car parks and buildings. No real recording goes into them."""

import numpy as np
from shapes import (
    Array,
    Body,
    Pose,
    World,
    boundary,
    box,
    car_bodies,
    car_size,
    clutter,
    hedge,
    other_size,
    park,
    placed,
    resampled,
    segments_of,
    wall,
)

# The worlds reach this far before the path's start and beyond its end.
OVERRUN = 30.0


def path_through(waypoints: list[tuple[float, float]], turn_length: float) -> Array:
    points = resampled(np.array(waypoints, dtype=float), 0.1)
    count = int(turn_length / 0.1)
    smooth = np.column_stack([np.convolve(axis, np.ones(count) / count, "valid") for axis in points.T])
    steps = np.gradient(smooth, axis=0)
    return np.column_stack([smooth, np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))])


def kerbside_row(world: World, start: Pose, length: float) -> None:
    along, fullness = 0.0, world.between(0.1, 1.0)
    while along < length:
        size = car_size(world)
        x, y = placed(np.array([[along + size[0] / 2, world.random.normal(0, 0.15)]]), start)[0]
        if world.chance(fullness):
            park(world, (x, y, start[2] + world.random.normal(0, 0.03)), size)
        along += size[0] + 0.45 + world.random.exponential(1.2)


def row_of_bays(world: World, start: Pose, length: float, angle: float) -> None:
    pitch, fullness = world.between(2.35, 3.3) / abs(np.sin(angle)), world.between(0.15, 1.2)
    for along in np.arange(pitch / 2, length, pitch):
        if world.chance(fullness):
            x, y = placed(world.random.normal([[along, 0]], [0.1, 0.3]), start)[0]
            park(world, (x, y, start[2] + angle + world.random.normal(0, 0.035)), car_size(world))


def bay_angle(world: World) -> float:
    return np.pi / 2 + (world.between(-0.8, 0.8) if world.chance(0.25) else 0.0)


def stepped(world: World, length: float, depth: float) -> Array:
    """A front along x with doorways, bays and buttresses, and its two flanks towards y."""
    points, along, offset = [(0.0, depth), (0.0, 0.0)], 0.0, 0.0
    spacing, relief = world.between(1.5, 10), world.between(0.1, 2.2)
    while (along := along + 0.4 + world.random.exponential(spacing)) < length:
        points.append((along, offset))
        offset = world.between(-0.3, 1.0) * relief if offset == 0 else 0.0
        points.append((along + world.between(0, 1) * world.chance(0.15), offset))
    return np.array([*points, (length, offset), (length, depth)])


def shop(world: World, x: float, y: float, length: float, side: int) -> None:
    """Some beams get through its windows, and meet partitions, shelves and tables."""
    depth = world.between(6, 16)
    front = stepped(world, length, depth) * [1, side] + [x, y]
    world.add(front, roughness=0.02, porosity=world.between(0.03, 0.4))
    wall(world, front[[0, -1]])
    if world.chance(0.5):
        # Offices, whose partitions stand as far apart as cars in a row.
        pitch, room = world.between(2.2, 4.5), world.between(3, 6)
        for along in np.arange(0, length, pitch):
            wall(world, np.array([[along, 0.3], [along, room], [along + pitch, room]]) * [1, side] + [x, y])
    furnish(world, (x, min(y, y + side * depth) + 0.5), (length, depth - 1), world.between(0.08, 0.3))


def plot(world: World, x: float, y: float, length: float, side: int, has_cars: bool) -> None:
    """What stands beside a street, from x onwards and from y outwards."""
    yaw = world.random.normal(0, 0.3) if world.chance(0.15) else 0.0

    def place(line: Array) -> Array:
        return placed(line * [1, side], (x, y, yaw))

    kind = world.random.random()
    if kind < 0.13:
        wall(world, place(stepped(world, length, world.between(5, 25))))
    elif kind < 0.22:
        shop(world, x, y, length, side)
    elif kind < 0.35:
        # Front gardens and porches, each a little before or behind the last.
        along = 0.0
        while along < length:
            outline = box(
                world.between(2, 9), world.between(2.5, 8), world.between(0, 0.8) * world.chance(0.4)
            )
            outline += [along, world.between(0, 3.5)] - outline.min(axis=0)
            boundary(world, place(outline))
            along = outline[:, 0].max() + world.between(0, 4) * world.chance(0.5)
    elif kind < 0.55:
        if has_cars and world.chance(0.5):
            park(world, (x - 1.6, y + side * world.between(2, 7), np.pi / 2), car_size(world))
        depth, radius = world.between(0.6, 12), world.between(0, 2.5) * world.chance(0.5)
        garden = box(max(length - 3.2, 6.5), depth, radius)
        boundary(world, place(garden - garden.min(axis=0)))
        wall(world, place(stepped(world, length * 0.7, 8) + [0, world.between(3, 9)]))
    elif kind < 0.75 and has_cars:
        if world.chance(0.6):
            for across in np.arange(2.6, length, world.between(5.2, 12)):
                row_of_bays(world, (x + across, y, side * np.pi / 2), world.between(6, 24), bay_angle(world))
        else:
            for depth in np.arange(2.8, 22, world.between(5.4, 12)):
                row_of_bays(world, (x, y + side * depth, 0.0), length, bay_angle(world))
        if world.chance(0.5):
            boundary(world, place(np.array([[world.between(0, length), -0.4], [length, -0.4]])))
    elif kind < 0.85 and has_cars:
        for across in (2.0, min(length - 2, 9.5)):
            kerbside_row(world, (x + across, y, side * np.pi / 2), 24)
    else:
        for _ in range(int(length * world.between(0.2, 1.2))):
            clutter(world, x + world.between(0, length), y + side * world.between(0, 18), yaw)


def traffic(world: World, length: float, lanes: list[float], duration: float) -> None:
    """Cars that drive by, that wait and drive on, or that come to a halt."""
    for _ in range(world.random.integers(0, 6)):
        x, y = world.between(-10, length + 20), float(world.random.choice(lanes))
        speed = world.between(1.5, 12) * world.random.choice([-1, 1])
        moment, kind = world.between(0, duration), world.random.random()
        moving = (moment, np.inf) if kind < 0.4 else (0.0, moment) if kind < 0.5 else (0.0, np.inf)
        for body in car_bodies(world, *car_size(world), (x, y, 0.0)):
            body.velocity, body.moving = (speed, 0.0), moving
            world.bodies.append(body)
        world.cars.append((x, y, 0.0, speed, *moving))


def walkers(world: World, length: float, half_width: float) -> None:
    for _ in range(world.random.integers(0, 8)):
        pose = (world.between(0, length), world.between(-half_width, half_width), 0.0)
        velocity = (world.between(-1.5, 1.5), world.between(-0.3, 0.3))
        world.bodies.append(Body(segments_of(placed(box(0.3, 0.45, 0.15), pose)), 0.03, velocity=velocity))


def street(random: np.random.Generator, speed: float) -> World:
    length = random.uniform(30, 60) + 3 * speed
    waypoints = [(x, random.normal(0, 0.4)) for x in np.linspace(-4, length + 4, 5)]
    if random.random() < 0.25:
        waypoints.append((length + 6, random.choice([-15, 15])))
    world = World(random, path_through(waypoints, 8.0), clearance=1.3)
    has_cars, lanes = world.chance(0.85), []
    is_narrow = world.chance(0.35)
    for side in (-1, 1):
        kerb = world.between(1.5, 4.0) if is_narrow or world.chance(0.4) else world.between(4.5, 20)
        lanes += [side * lane for lane in np.arange(3.2, kerb - 1, 3.2)]
        front = kerb + world.between(2.1, 4 if is_narrow else 9)
        x = -OVERRUN
        while x < length + OVERRUN:
            stretch, kind = world.between(8, 40), world.random.random()
            if kind < 0.5 and has_cars:
                kerbside_row(world, (x, side * (kerb + 0.9), 0.0), stretch)
            elif kind < 0.65 and has_cars:
                row_of_bays(world, (x, side * (kerb + 2.4), 0.0), stretch, bay_angle(world))
            elif kind > 0.85:
                strip = box(*other_size(world, (1, 0.8 * stretch), (0.2, 2.5)), world.between(0, 1))
                (hedge if world.chance(0.7) else wall)(world, strip + [x + stretch / 2, side * (kerb + 1)])
            x += stretch + 4
        x = -OVERRUN
        while x < length + OVERRUN:
            stretch = world.between(5, 26)
            y = side * (front + world.between(0, 1.5))
            if is_narrow and world.chance(0.1):
                shop(world, x, y, stretch, side)
            elif is_narrow and world.chance(0.7):
                wall(world, stepped(world, stretch, 10) * [1, side] + [x, y])
            else:
                plot(world, x, y, stretch, side, has_cars)
            x += stretch + world.between(0, 6) * world.chance(0.3 if is_narrow else 1)
        for _ in range(int((length + 2 * OVERRUN) * world.between(0.03, 0.3))):
            clutter(
                world, world.between(-OVERRUN, length + OVERRUN), side * world.between(kerb + 1, front), 0.0
            )
    traffic(world, length, lanes or [0.0], length / speed)
    walkers(world, length, 8)
    return world


def car_park(random: np.random.Generator, speed: float) -> World:
    length, aisle, bay = random.uniform(25, 50), random.uniform(5, 8), random.uniform(4.9, 5.8)
    waypoints = [(-6.0, random.normal(0, 0.6)), (length + 5, random.normal(0, 0.6))]
    if random.random() < 0.5:
        waypoints += [(length + 5, aisle + 2 * bay), (random.uniform(0, length), aisle + 2 * bay)]
    world = World(random, path_through(waypoints, 6.0), clearance=1.2)
    angle, is_garage = bay_angle(world), world.chance(0.35)
    aisles = range(-int(world.chance(0.5)), 2)
    rows = [index * (aisle + 2 * bay) + side * (aisle + bay) / 2 for index in aisles for side in (-1, 1)]
    for y in rows:
        if is_garage:
            for x in np.arange(0, length, 8.0):
                wall(world, box(0.4, 0.5) + [x, y + bay / 2])
        row_of_bays(world, (0.0, y, 0.0), length, angle)
    rim = box(length + 22, rows[-1] - rows[0] + bay + 0.8) + [length / 2, (rows[0] + rows[-1]) / 2]
    for corner in range(4):
        if is_garage or world.chance(0.7):
            (wall if is_garage else boundary)(world, rim[corner : corner + 2])
    for _ in range(world.random.integers(0, 40)):
        clutter(world, world.between(-20, length + 20), world.between(rows[0] - 15, rows[-1] + 15), 0.0)
    traffic(world, length, [-1.8, 1.8], length / speed)
    walkers(world, length, aisle / 2)
    return world


def furnish(world: World, corner: tuple[float, float], size: tuple[float, float], density: float) -> None:
    for _ in range(int(size[0] * size[1] * density)):
        x, y = (corner[axis] + world.between(0, 1) * size[axis] for axis in (0, 1))
        if world.chance(0.5):
            clutter(world, x, y, 0.0)
        else:
            radius = world.between(0.1, 1.0) * world.chance(0.3)
            outline = box(*other_size(world, (0.4, 5), (0.4, 2.5)), radius)
            wall(world, placed(outline, (x, y, np.pi / 2 * world.chance(0.5))))


def building(random: np.random.Generator, speed: float) -> World:
    """A corridor or a hall, with rooms and side corridors, and no car."""
    length = random.uniform(30, 50)
    half_width = random.uniform(0.8, 2.2) if random.random() < 0.6 else random.uniform(3, 11)
    waypoints = [(x, random.uniform(-0.4, 0.4) * half_width) for x in np.linspace(0, length, 5)]
    if random.random() < 0.6:
        waypoints += [(x, -y) for x, y in waypoints[-2:0:-1]]
    world = World(random, path_through(waypoints, 1.5), clearance=0.4)
    for side in (-1, 1):
        x = -OVERRUN / 2
        while x < length + OVERRUN / 2:
            width, depth = world.between(2, 12), world.between(1.5, 9)
            y = side * (half_width + world.between(0, 2) * world.chance(0.3))
            front = stepped(world, width, depth)
            if world.chance(0.25):
                front = box(width, depth, world.between(0.1, 1.2)) + [width / 2, depth / 2]
            if world.chance(0.5):
                door = world.between(0.2, width - 1.2)
                wall(world, np.array([[door, 0], [0, 0], [0, depth], [width, depth]]) * [1, side] + [x, y])
                front = np.array(
                    [[min(door + world.between(0.8, 2.5), width), 0], [width, 0], [width, depth]]
                )
                furnish(world, (x, min(y, y + side * depth)), (width, depth), 0.1)
            wall(world, front * [1, side] + [x, y])
            x += width + world.between(1, 4) * world.chance(0.35)
    wall(
        world,
        box(length + world.between(4, OVERRUN), 2 * half_width + world.between(8, 30)) + [length / 2, 0],
    )
    furnish(world, (0.0, -half_width), (length, 2 * half_width), world.between(0.01, 0.1))
    walkers(world, length, half_width)
    return world


def random_world(random: np.random.Generator) -> tuple[World, float]:
    """A world, and the speed at which to drive through it."""
    kind = random.random()
    if kind < 0.62:
        make, speed = street, random.uniform(1.5, 13)
    elif kind < 0.76:
        make, speed = car_park, random.uniform(1.5, 6)
    else:
        make, speed = building, random.uniform(0.4, 1.5)
    return make(random, speed), speed
