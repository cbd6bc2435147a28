version: 1
description: Local grid SLAM, moving objects, fusion and tracking, at room scale.
vars: { scene: scenes/office.yaml }
stages:
  source:       { include: parts/laser.yaml }
  first-level:  { include: parts/grid-indoor.yaml }
  second-level: { include: parts/fused-tracking.yaml }
  tracker:      { with: { motion: { speed: 1.5, acceleration: 1.5, turn_rate: 1.2 }, new_density: 0.01 } }
  files:        { include: parts/grid-files.yaml }
