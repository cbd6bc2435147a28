description: One pass down a street as hard as a real one, with sparse and dark cars, clutter, and traffic that waits and drives on.
# All the traffic is moving or gone at the end, so parked.truth.csv holds none of it.

vehicle:
  points: &street [[0, 0], [150, 0], [150, 110]]
  turn_radius: 9
  speed: 8
  stops: [{ at: 118, wait: 5 }]
suspension: { bumps: 0.4, dive: 0.4 }
odometry: { veer: 0.01, heading_noise: 0.1 }

lasers:
  front:
    beams: 721
    field_of_view: 180
    range: 50
    noise: 0.025
    height: 0.6
    fade_range: 60
    blind_range: 2.7

cars:
  length: [3.9, 4.9]
  width: [1.65, 1.9]
  corner_radius: [0.3, 0.7]
  scatter: [0.25, 0.15]
  small: 0.2
  vans: 0.1
  dark: 0.3
  see_through: 0.4

rows:
  # Along the kerbs.
  - { first: [12, -3.2], bays: 7, pitch: 6.2, angle: 0, taken: 0.85 }
  - { first: [92, -3.2], bays: 4, pitch: 6.2, angle: 0, taken: 0.75 }
  - { first: [8, 6.6], bays: 5, pitch: 6.2, angle: 0, taken: 0.6 }
  - { first: [153.2, 24], direction: 90, bays: 5, pitch: 6.2, angle: 0, taken: 0.8 }
  # Side by side: noses to the street, a yard whose rows run away from it, and slanted bays.
  - { first: [48, 10], bays: 11, pitch: 2.65, taken: 0.9 }
  - { first: [64, -9.5], direction: -90, bays: 6, pitch: 2.65, taken: 0.85 }
  - { first: [77, -9.5], direction: -90, bays: 6, pitch: 2.65, taken: 0.85 }
  - { first: [141, 34], direction: 90, bays: 8, pitch: 3.1, angle: 60, taken: 0.9 }
  # In a drive, between a hedge and a house.
  - { first: [98, 13], bays: 1, taken: 1 }

movers:
  # The queue that the vehicle joins at the lights, and one that it meets on the way.
  - route: { points: [[0, 0], [400, 0]], speed: 8, stops: [{ at: 133, wait: 5 }] }
    varied: true
    start: -4
    count: 2
    every: 2
    queue: 7
  - route: { points: [[130, 3.4], [-300, 3.4]], speed: 8, stops: [{ at: 60, wait: 7.5 }] }
    varied: true
    start: -10
    count: 3
    every: 2.2
    queue: 7
  # Oncoming cars, and a queue that stands in the side street until the vehicle is alongside.
  - { route: { points: [[210, 3.4], [-300, 3.4]], speed: 8 }, varied: true, count: 2, every: 5 }
  - route: { points: [[146.6, 120], [146.6, -200]], speed: 7, stops: [{ at: 104, wait: 17 }] }
    varied: true
    start: -7
    count: 3
    every: 2.2
    queue: 7
  # A delivery that stands by the kerb and leaves while it is in view.
  - { route: { points: [[153, 62], [153, 68], [150, 76], [150, 400]], speed: 9, stops: [{ at: 0, wait: 32 }] }, varied: true }
  - { class: two-wheeler, route: { points: [[130, 5], [-200, 5]], speed: 4.5 } }
  - { class: pedestrian, route: { points: *street, offset: -5.2, speed: 1.3 }, start: -20, count: 5, every: -28, scatter: 8 }

scenery:
  # Houses with bay windows and porches, whose corners are of a car's size.
  - { kind: boxes, points: [[4, -15], [50, -15]], every: 15, length: 12, width: 10, vary: 0.12, scatter: 0.6 }
  - { kind: boxes, points: [[6, -9.5], [52, -9.5]], every: 15, length: 4.2, width: 3, vary: 0.15 }
  - { kind: boxes, points: [[2, 18], [36, 18]], every: 16, length: 13, width: 10, vary: 0.12, scatter: 0.6 }
  - { kind: boxes, points: [[62, 21], [110, 17]], length: 18, width: 11 }
  - { kind: boxes, points: [[70, -32], [112, -13.5]], length: 36, width: 12 }
  - { kind: boxes, points: [[102, -7.4], [120, -7.4]], length: 4.5, width: 1.9 }
  - { kind: boxes, points: [[164, 20], [164, 130]], every: 18, length: 14, width: 11, vary: 0.15, scatter: 1 }
  - { kind: boxes, points: [[134, 72], [134, 130]], every: 19, length: 15, width: 12, vary: 0.15, scatter: 1 }
  - { kind: boxes, points: [[170, -14]], length: 22, width: 16 }
  # Garden walls with returns, a bus shelter, a kiosk and a fence.
  - { kind: wall, points: [[-4, -8.5], [-4, -6.2], [10, -6.2], [10, -8]], height: 0.9 }
  - { kind: wall, points: [[28, -8], [28, -6.2], [32.5, -6.2]], height: 0.75 }
  - { kind: wall, points: [[57, -26], [57, -6.2], [52, -6.2]] }
  - { kind: wall, points: [[118, 7.5], [118, 9.1], [122.3, 9.1], [122.3, 7.5]], width: 0.06, see_through: 0.4 }
  - { kind: boxes, points: [[138, 12]], length: 3, width: 2.6 }
  - { kind: fence, points: [[82, -25], [82, -6.3], [93, -6.3]] }
  - { kind: fence, points: [[136.5, 28], [136.5, 62]] }
  # Hedges that end or turn a corner, a clipped one as wide as a car, and shrubs.
  - { kind: hedge, points: [[2, 9.8], [20, 9.8], [20, 12]], penetration: 0.15, see_through: 0.15 }
  - { kind: hedge, points: [[27, 9.8], [42, 9.8]], width: 1.6, penetration: 0.15, see_through: 0.15 }
  - { kind: hedge, points: [[82, 9], [95, 9], [95, 18]], penetration: 0.12 }
  - { kind: wall, points: [[157, 60], [157, 69]], width: 1.7, penetration: 0.06 }
  - { kind: hedge, points: [[140.5, 70], [140.5, 110]], every: 7, width: 2, scatter: 0.8, penetration: 0.3, see_through: 0.3 }
  # Lamp posts, street trees, bollards and bins.
  - { kind: pillars, points: [[5, -4.6], [140, -4.6]], every: 22, width: 0.16 }
  - { kind: pillars, points: [[0, 8.2], [44, 8.2]], every: 11, width: 0.45, vary: 0.3, scatter: 0.2 }
  - { kind: pillars, points: [[128, 6], [141, 6]], every: 1.6, width: 0.12, height: 0.9 }
  - { kind: pillars, points: [[154.7, 14], [154.7, 110]], every: 13, width: 0.35, vary: 0.3 }
  - { kind: bins, points: [[15, -6.3], [15.8, -6.3], [38, -6.4], [104, 7], [143, 24]], askew: 25 }
  - { kind: bins, points: [[84, 6.5], [87.5, 6.5]], every: 0.85, askew: 12, scatter: 0.05 }
  - { kind: bins, points: [[143.5, 66], [143.5, 69]], every: 1.5, length: 1.35, width: 1.05, askew: 6, height: 1.3 }
