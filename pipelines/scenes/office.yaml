description: Corridors with two loops, open doors, furniture and people.
# Raise `vehicle.laps` to drive the same route again; the people last for a hundred.

vehicle:
  points: [[0, 0], [24, 0], [24, 12], [-4, 12], [-4, 0], [10, 0], [10, 12], [-4, 12], [-4, 0]]
  turn_radius: 1
  laps: 1
  speed: 1
  stops: [{ at: 0 }]
odometry: { scale: 0.02, turn_scale: 0.02, veer: 0.1, heading_noise: 0.5 }

lasers:
  front: { mount: [0.2, 0, 0], beams: 361, field_of_view: 270, rate: 10, range: 20, sweep: 0.019, noise: 0.01 }

movers:
  - class: pedestrian
    route: { points: [[-4, 0], [24, 0], [24, 12], [-4, 12]], turn_radius: 1, offset: -0.75, reverse: true, laps: 250, speed: 1.2 }
    start: -10
    count: 2
    every: -35
    scatter: 5
  - class: pedestrian
    route: { points: [[-4, 0], [10, 0], [10, 12], [-4, 12]], turn_radius: 1, offset: 0.7, laps: 450, speed: 1.4 }
    start: -8
    scatter: 3

scenery:
  # The outer walls, and the rooms along them.
  - { kind: wall, points: [[-5.4, -6], [25.4, -6], [25.4, 18], [-5.4, 18]], closed: true }
  - { kind: wall, points: [[-5.4, -1.4], [-1, -1.4]] }
  - { kind: wall, points: [[0.2, -6], [0.2, -1.4], [5.5, -1.4]] }
  - { kind: wall, points: [[6.7, -6], [6.7, -1.4], [12, -1.4]] }
  - { kind: wall, points: [[14.2, -1.4], [19, -1.4], [19, -6]] }
  - { kind: wall, points: [[20.2, -1.4], [25.4, -1.4]] }
  - { kind: wall, points: [[-4.2, 13.4], [2, 13.4], [2, 18]] }
  - { kind: wall, points: [[3.2, 13.4], [7.5, 13.4], [7.5, 18]] }
  - { kind: wall, points: [[11.5, 13.4], [16, 13.4], [16, 18]] }
  - { kind: wall, points: [[17.2, 13.4], [24, 13.4]] }
  # The two blocks that the corridors run round.
  - { kind: wall, points: [[2, 1.4], [-2.6, 1.4], [-2.6, 7]] }
  - { kind: wall, points: [[-2.6, 8.2], [-2.6, 10.6], [5, 10.6]] }
  - { kind: wall, points: [[6.2, 10.6], [8.6, 10.6], [8.6, 1.4], [3.2, 1.4], [3.2, 10.6]] }
  - { kind: wall, points: [[11.4, 5], [11.4, 1.4], [16, 1.4]] }
  - { kind: wall, points: [[18, 1.4], [22.6, 1.4], [22.6, 4]] }
  - { kind: wall, points: [[22.6, 5.2], [22.6, 10.6], [19.5, 10.6]] }
  - { kind: wall, points: [[18.3, 10.6], [11.4, 10.6], [11.4, 6.2]] }
  - { kind: boxes, points: [[-3, -4.5], [3.5, -4.5], [10, -4.5], [16, -4.5], [22, -4.5], [-1.5, 16], [5, 16], [12, 16.5], [21, 16], [0, 5], [6, 6]], length: 1.8, width: 0.9, vary: 0.2, scatter: 0.4 }
  - { kind: pillars, points: [[14.5, 4.5], [19.5, 4.5], [14.5, 7.5], [19.5, 7.5], [9.5, 15]], width: 0.4 }
