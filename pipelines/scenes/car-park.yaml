description: A loop through 64 parked cars, among walls, pillars, hedges and building corners.

vehicle:
  points: [[0, 0], [59, 0], [59, 18], [-8, 18], [-8, 0]]
  laps: 1.25
  speed: 3
  stops: [{ at: 0 }]

lasers:
  front: { mount: [1, 0, 0], beams: 361, field_of_view: 180, rate: 10, range: 50, sweep: 0.013 }

rows:
  - { first: [0, -6], bays: 20 }
  - { first: [0, 6], bays: 20 }
  - { first: [0, 12], bays: 20 }
  - { first: [0, 24], bays: 20 }

scenery:
  # An office block with a porch, a workshop and two huts, whose corners look like those of cars.
  - { kind: boxes, points: [[10, -17]], length: 34, width: 12 }
  - { kind: boxes, points: [[-6, -9]], length: 3, width: 6 }
  - { kind: boxes, points: [[48, -17.5]], length: 24, width: 13 }
  - { kind: boxes, points: [[-19, 5]], length: 9, width: 14 }
  - { kind: boxes, points: [[64, 23], [65, -3]], length: 3, width: 3 }
  - { kind: wall, points: [[60, -11], [69, -11], [69, 28], [56, 28]] }
  - { kind: hedge, points: [[55, 28.5], [-14, 28.5], [-14, 15]] }
  - { kind: pillars, points: [[-2.5, 9], [54.5, 9]], every: 9.4 }
  - { kind: pillars, points: [[64, 4], [64, 16]], every: 4, width: 0.6 }
