version: 1
description: Maps the parked cars along a scan-matched path, from all views of each place.
stages:
  detection: { include: car-detection.yaml }
  parked:    { if_has: tracker, use: reject-movers }
  steadied:  { use: pose-odometry, auxiliary: true }
  survey:    { use: survey-cars, auxiliary: true }
  mapping:   { include: car-mapping.yaml }
  # The path is far surer than any car, so the particles differ in which car is which, and hardly in pose.
  particles: { with: { count: 10 } }
  slam:
    from: { odometry: steadied }
    with: { odometry_noise: { forward: 0.002, sideways: 0.002, heading: 0.00005, turn: 0.0002 } }
