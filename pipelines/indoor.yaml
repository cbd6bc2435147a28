version: 1
description: Local grid SLAM, moving objects, fusion and tracking, at room scale.
vars: { scene: scenes/office.yaml }
stages:
  source: { include: parts/laser.yaml }
  path:   { include: parts/local-pose.yaml }
  movers: { include: parts/movers-indoor.yaml }
  files:  { include: parts/files.yaml }
