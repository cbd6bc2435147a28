description: At a crossing, a cyclist hides a car from the laser for over 3 s, but not from the stereo camera.

duration: 20
vehicle:
  points: [[0, 0], [30, 0]]
  speed: 6
  stops: [{ at: 30 }]
odometry: { veer: 0.01, heading_noise: 0.1 }

lasers:
  front: { mount: [2, 0, 0], beams: 161, field_of_view: 160, rate: 25, range: 150, sweep: 0.018, noise: 0.04 }
detectors:
  stereo:
    mount: [1, 0, 0]
    rate: 12.5
    field_of_view: 100
    range: 45
    range_noise: [0.1, 0, 0.0008]
    bearing_noise: [0.05, 0.3]
    clutter: 0.05
    sizes: true

# Seen from the laser, both cross at the same angular speed, and pass straight ahead at 13 s.
movers:
  - route: { points: [[54.5, -100], [54.5, 100]], speed: 9 }
    start: 1.89
  - class: two-wheeler
    route: { points: [[38, -5], [38, 5]], speed: 2.4, stops: [{ at: 0 }, { at: 10 }] }
    start: 10.12
    stays: true

scenery:
  - { kind: boxes, points: [[-8, 16], [26, 16]], every: 16, length: 13, width: 12, vary: 0.1, scatter: 0.5 }
  - { kind: boxes, points: [[-8, -16], [26, -16]], every: 16, length: 13, width: 12, vary: 0.1, scatter: 0.5 }
  - { kind: boxes, points: [[68, 16], [68, 90]], every: 22, length: 18, width: 12, vary: 0.1, scatter: 0.5 }
  - { kind: boxes, points: [[68, -16], [68, -90]], every: 22, length: 18, width: 12, vary: 0.1, scatter: 0.5 }
  - { kind: pillars, points: [[33, 6], [33, -6], [59, 6], [59, -6], [15, 6], [15, -6]], width: 0.25 }
