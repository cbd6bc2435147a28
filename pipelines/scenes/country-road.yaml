description: A winding road at 50 km/h, behind a car, with oncoming cars that are seen only briefly.

duration: 40
vehicle:
  points: &road [[0, 0], [140, 0], [280, 60], [420, 30], [540, 110], [720, 110]]
  turn_radius: 200
  speed: 13.9
odometry: { veer: 0.005, heading_noise: 0.05 }

lasers:
  front: { mount: [2, 0, 0], beams: 161, field_of_view: 160, rate: 25, range: 80, sweep: 0.018, noise: 0.04 }
detectors:
  radar-left: { mount: [2, 0.7, 20], rate: 12.5, field_of_view: 80, range: 30, clutter: 0.1 }
  radar-right: { mount: [2, -0.7, -20], rate: 12.5, field_of_view: 80, range: 30, clutter: 0.1 }

movers:
  - { route: { points: *road, turn_radius: 200, speed: 14.2 }, start: -1.6 }
  # Three pairs.
  - { route: &oncoming { points: *road, turn_radius: 200, offset: 3.5, reverse: true, speed: 16 }, start: -34, count: 3, every: 22, scatter: 0.3 }
  - { route: *oncoming, start: -32, count: 3, every: 22, scatter: 0.3 }

scenery:
  - { kind: pillars, points: *road, turn_radius: 200, offset: -5, every: 14, width: 0.6, vary: 0.4, scatter: 1.2 }
  - { kind: pillars, points: *road, turn_radius: 200, offset: 9, every: 11, width: 0.7, vary: 0.4, scatter: 2 }
  - { kind: boxes, points: *road, turn_radius: 200, offset: 24, every: 95, length: 16, width: 10, vary: 0.3, scatter: 4 }
  - { kind: hedge, points: [[20, -9], [120, -9]] }
  - { kind: hedge, points: [[310, 43], [385, 27]] }
  - { kind: wall, points: [[175, 4], [245, 34]], width: 0.4 }
