description: The middle lane at 100 km/h, behind a car, passing trucks and being passed.

duration: 30 # The road lasts for 360 s.
vehicle:
  points: &road [[0, 0], [600, 0], [2500, 300], [5000, 0], [7500, 400], [10200, 200]]
  turn_radius: 2000
  speed: 27.8
odometry: { veer: 0.002, heading_noise: 0.02 }

lasers:
  front: { mount: [2, 0, 0], beams: 161, field_of_view: 160, rate: 25, range: 80, sweep: 0.018, noise: 0.04 }
detectors:
  radar-left: { mount: [2, 0.7, 20], rate: 12.5, field_of_view: 80, range: 30, clutter: 0.1 }
  radar-right: { mount: [2, -0.7, -20], rate: 12.5, field_of_view: 80, range: 30, clutter: 0.1 }

movers:
  - { route: { points: *road, turn_radius: 2000, speed: 27.9 }, start: -1 }
  - { route: { points: *road, turn_radius: 2000, offset: 3.6, speed: 33 }, start: 0.8, count: 25, every: 2.4, scatter: 0.3 }
  - { class: truck, route: { points: *road, turn_radius: 2000, offset: -3.6, speed: 23 }, start: -2, count: 20, every: -3.5, scatter: 0.4 }

scenery:
  - { kind: wall, points: *road, turn_radius: 2000, offset: 7, width: 0.6 }
  - { kind: pillars, points: *road, turn_radius: 2000, offset: -8, every: 12.5, width: 0.25 }
  - { kind: pillars, points: *road, turn_radius: 2000, offset: -15, every: 9, width: 2, vary: 0.6, scatter: 3.5 }
  - { kind: boxes, points: *road, turn_radius: 2000, offset: -11, every: 170, length: 6, width: 1.5 }
