description: A robot skirts a square full of people.
# To replay recorded people instead, set `crowd.file` to a CSV file with time,id,x,y.

duration: 60
vehicle:
  points: [[0, 0], [12, 0], [12, 24], [-12, 24], [-12, 0]]
  laps: 10
  speed: 0.8
  stops: [{ at: 0 }]

lasers:
  front: { mount: [0.2, 0, 0], beams: 541, field_of_view: 270, rate: 10, range: 30, sweep: 0.019, noise: 0.015 }

crowd: { centre: [0, 12], radius: 10, count: 30 }

scenery:
  - { kind: boxes, points: [[-22, -10], [22, -10], [22, 34], [-22, 34]], closed: true, every: 14.6, length: 12, width: 9, vary: 0.15, scatter: 0.6 }
  - { kind: pillars, points: [[-14.5, -2.5], [14.5, -2.5], [14.5, 26.5], [-14.5, 26.5]], closed: true, every: 5.8 }
