description: 500 cars that wander among 250 false detections a frame, to load a tracker.
# At equal density, `crowd.radius` and the radar's `range` grow with the root of `crowd.count`, and `clutter` with the count.

duration: 20
vehicle: { points: [[0, 0], [20, 0]], speed: 1 }
odometry: { scale: 0, turn_scale: 0, veer: 0, noise: 0, heading_noise: 0 }

detectors:
  radar:
    field_of_view: 360
    range: 520
    range_noise: [0.3, 0, 0]
    bearing_noise: [0.3, 0]
    clutter: 250
    blocked_by: nothing

crowd: { class: car, count: 500, radius: 500, speed: [4, 12] }
