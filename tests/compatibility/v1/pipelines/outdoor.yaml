version: 1
description: Local grid SLAM, moving objects, fusion and tracking, at road scale.
vars: { scene: scenes/town.yaml }
stages:
  source:       { include: parts/laser.yaml }
  first-level:  { include: parts/grid-outdoor.yaml }
  second-level: { include: parts/fused-tracking.yaml }
  files:        { include: parts/grid-files.yaml }
