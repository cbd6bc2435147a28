description: A robot follows a person through a lobby with furniture, where others stand and walk.

duration: 45
vehicle:
  points: &way [[0, 0], [16, 0], [16, 8], [0, 8]]
  turn_radius: 2
  laps: 2
  speed: 0.9
  stops: [{ at: 0 }, { at: 19, wait: 4 }]
odometry: { scale: 0.02, turn_scale: 0.02, veer: 0.1, heading_noise: 0.5 }

lasers:
  front: { mount: [0.2, 0, 0], beams: 541, field_of_view: 270, rate: 10, range: 8, sweep: 0.019, noise: 0.01 }

movers:
  # The one who is followed.
  - { class: legs, route: { points: *way, turn_radius: 2, laps: 2, speed: 0.9, stops: [{ at: 21, wait: 4 }] }, start: -2 }
  # Those who come the other way.
  - { class: legs, route: { points: *way, turn_radius: 2, offset: -1, reverse: true, laps: 4, speed: 1.3 }, start: -20, count: 2, every: -14, scatter: 2 }
  # Two who stand and talk, and one who waits and then leaves.
  - { class: legs, route: { points: [[8, 2], [8, 3]], reverse: true, speed: 1 }, start: -10, stays: true }
  - { class: legs, route: { points: [[9.2, 3], [10, 4]], reverse: true, speed: 1 }, start: -10, stays: true }
  - { class: legs, route: { points: [[13, 6], [7, 6]], speed: 1.1 }, start: 30, stays: true }

scenery:
  - { kind: wall, points: [[-3, -3], [7, -3], [7, -4], [11, -4], [11, -3], [19.5, -3], [19.5, 11.5], [-3, 11.5]], closed: true }
  - { kind: boxes, points: [[4, 4], [14, -2.5], [5, 11], [19, 6]], length: 1.8, width: 0.8, vary: 0.2 }
  - { kind: pillars, points: [[2, 2], [13, 2.5], [2, 6], [11, 10]], width: 0.5 }
  # The legs of a table and of two chairs, and a row of posts.
  - { kind: pillars, points: [[3, -2.5], [4.2, -2.5], [4.2, -1.8], [3, -1.8]], width: 0.06 }
  - { kind: pillars, points: [[4.7, -2.3], [5.1, -2.3], [5.1, -1.9], [4.7, -1.9], [12, 3.6], [12.4, 3.6], [12.4, 4], [12, 4]], width: 0.03 }
  - { kind: pillars, points: [[18.2, 0], [18.2, 1.5], [18.2, 3]], width: 0.1 }
