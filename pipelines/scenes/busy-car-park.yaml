description: Two laps of a car park where three cars arrive, three leave, and people pass behind the others.
# busy-car-park-bays.csv lists its bays.

vehicle:
  points: [[0, 0], [48, 0], [48, 18], [-8, 18], [-8, 0]]
  laps: 2.1
  speed: 2
  stops: [{ at: 0 }]

lasers:
  front: { mount: [1, 0, 0], beams: 361, field_of_view: 180, rate: 10, range: 40, sweep: 0.013 }

# Each bay is passed at least once after its last change.
rows:
  - first: [0, 6]
    bays: 16
    taken: 0.7
    arrivals:
      - { bay: 13, start: 0, via: [[68, 0]] }
    departures:
      - { bay: 4, start: 20, via: [[-30, 0]] }
      - { bay: 10, start: 76, via: [[68, 0]] }
  - first: [0, 12]
    bays: 16
    taken: 0.7
    arrivals:
      - { bay: 2, start: 32, via: [[-30, 18]] }
      - { bay: 7, start: 72, via: [[-30, 18]] }
    departures:
      - { bay: 11, start: 62, via: [[68, 18]] }
  # Along the kerb, with a footpath behind.
  - { first: [2, -5], bays: 5, pitch: 9, angle: 0, taken: 0.8 }
  - { first: [2, 23], bays: 5, pitch: 9, angle: 0, taken: 0.8 }
  - { first: [55, -4.5], direction: 90, bays: 4, pitch: 9, angle: 0, taken: 1 }
  - { first: [-15, -4.5], direction: 90, bays: 4, pitch: 9, angle: 0, taken: 1 }

movers:
  - class: pedestrian
    route: { points: &footpath [[-18, -8], [58, -8], [58, 26], [-18, 26]], laps: 3, speed: 1.3, turn_radius: 2 }
    start: -8
    count: 10
    every: -17
    scatter: 6
  - class: pedestrian
    route: { points: *footpath, laps: 3, speed: 1.1, turn_radius: 2, offset: -1, reverse: true }
    start: -10
    count: 8
    every: -25
    scatter: 8

scenery:
  - { kind: boxes, points: [[-10, -17], [52, -17]], every: 20, length: 16, width: 10, vary: 0.2 }
  - { kind: hedge, points: [[-20, 29.5], [60, 29.5]] }
  - { kind: wall, points: [[62, -12], [62, -2.5]] }
  - { kind: wall, points: [[62, 2.5], [62, 15.5]] }
  - { kind: wall, points: [[62, 20.5], [62, 29]] }
  - { kind: hedge, points: [[-22, -12], [-22, -3]] }
  - { kind: hedge, points: [[-22, 3], [-22, 15]] }
  - { kind: hedge, points: [[-22, 21], [-22, 29]] }
  - { kind: pillars, points: [[-2.5, 9], [43, 9]], every: 9 }
