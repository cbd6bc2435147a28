description: Two laps through a wood, whose trunks are reported as point landmarks.

vehicle:
  points: &track [[0, 0], [70, 0], [95, 45], [50, 80], [15, 50], [-30, 55], [-30, 0]]
  turn_radius: 12
  laps: 2
  speed: 4
  stops: [{ at: 0 }]

detectors:
  trees:
    mount: [1, 0, 0]
    rate: 5
    field_of_view: 270
    range: 30
    range_noise: [0.1, 0.005, 0]
    bearing_noise: [0.02, 0.5]
    reports: everything
    sizes: true

scenery:
  - { kind: trees, points: *track, closed: true, turn_radius: 12, offset: 7, every: 11, vary: 0.5, scatter: 3.5 }
  - { kind: trees, points: *track, closed: true, turn_radius: 12, offset: -7, every: 11, vary: 0.5, scatter: 3.5 }
  - { kind: trees, points: *track, closed: true, turn_radius: 12, offset: -18, every: 13, vary: 0.5, scatter: 4.5 }
