description: Round a block at 20 km/h, among parked cars, traffic, a motorbike and people.
# Raise `vehicle.laps` for a longer drive; the traffic lasts for a hundred.

vehicle:
  points: &street [[0, 0], [90, 0], [90, 70], [-24, 70], [-24, 0]]
  turn_radius: 10
  laps: 1.1
  speed: 5.6
odometry: { veer: 0.01, heading_noise: 0.1 }

lasers:
  front: { mount: [2, 0, 0], beams: 161, field_of_view: 160, rate: 25, range: 80, sweep: 0.018, noise: 0.04 }
detectors:
  radar-left: { mount: [2, 0.7, 20], rate: 12.5, field_of_view: 80, range: 30, clutter: 0.1 }
  radar-right: { mount: [2, -0.7, -20], rate: 12.5, field_of_view: 80, range: 30, clutter: 0.1 }

rows:
  - { first: [0, -4.8], bays: 11, pitch: 6.5, angle: 0, taken: 0.6 }
  - { first: [94.8, 15], direction: 90, bays: 7, pitch: 6.5, angle: 0, taken: 0.6 }
  - { first: [-5, 74.8], bays: 12, pitch: 6.5, angle: 0, taken: 0.6 }

movers:
  - { route: { points: *street, turn_radius: 10, laps: 101, speed: 5.6 }, start: -3.5 }
  - { class: two-wheeler, route: { points: *street, turn_radius: 10, laps: 130, offset: -2.4, speed: 6.8 }, start: -1 }
  - { route: &oncoming { points: *street, turn_radius: 10, laps: 130, offset: 3.8, reverse: true, speed: 7 }, start: -8, count: 3, every: -11, scatter: 2 }
  - { class: truck, size: [7, 2.3], route: *oncoming, start: -42 }
  - { class: pedestrian, route: { points: *street, turn_radius: 10, laps: 30, offset: 7, speed: 1.4 }, start: -15, count: 6, every: -36, scatter: 10 }
  - { class: pedestrian, route: { points: *street, turn_radius: 10, laps: 30, offset: -7.2, reverse: true, speed: 1.2 }, start: -15, count: 5, every: -65, scatter: 10 }

scenery:
  - { kind: boxes, points: *street, closed: true, offset: -15.5, every: 20, length: 16, width: 10, vary: 0.15, scatter: 0.8 }
  - { kind: boxes, points: [[0, 15], [70, 15]], every: 17, length: 14, width: 10, vary: 0.15, scatter: 0.8 }
  - { kind: boxes, points: [[0, 55], [70, 55]], every: 17, length: 14, width: 10, vary: 0.15, scatter: 0.8 }
  - { kind: boxes, points: [[75, 35], [-9, 35]], length: 11, width: 22 }
  - { kind: pillars, points: *street, closed: true, turn_radius: 10, offset: 6, every: 16, width: 0.3 }
