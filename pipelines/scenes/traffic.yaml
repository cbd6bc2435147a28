description: Traffic on a main road with a side road, as cars reported by a lidar and a camera.

duration: 40
vehicle:
  points: &road [[0, 0], [200, 0], [330, 50], [520, 50]]
  turn_radius: 150
  speed: 10
  stops: [{ at: 138, wait: 5 }]
odometry: { scale: 0.002, turn_scale: 0.002, veer: 0.001, noise: 0.005, heading_noise: 0.02 }

detectors:
  lidar:
    field_of_view: 90
    range: 60
    range_noise: [0.1, 0.002, 0]
    bearing_noise: [0.08, 0.1]
    clutter: 0.5
    reports: everything
    sizes: true
  camera:
    mount: [0.3, 0, 0]
    field_of_view: 80
    range: 60
    range_noise: [0.2, 0.04, 0]
    bearing_noise: [0.05, 0.3]
    reports: everything

movers:
  - { route: { points: *road, turn_radius: 150, speed: 10.5, stops: [{ at: 215, wait: 3 }] }, start: -1.8 }
  - { route: { points: *road, turn_radius: 150, offset: -3.5, speed: 12, stops: [{ at: 138, wait: 6 }] }, start: 0.6 }
  - { route: { points: *road, turn_radius: 150, offset: 3.5, reverse: true, speed: 12 }, start: -38, count: 2, every: 12, scatter: 0.4 }
  - { route: { points: *road, turn_radius: 150, offset: 3.5, reverse: true, speed: 12 }, start: -6, count: 4, every: 4, scatter: 1 }
  # Across the road, while the vehicle waits.
  - { route: { points: [[150, -90], [150, 90]], speed: 9 }, start: 7.5, count: 2, every: 2.5, scatter: 0.3 }
