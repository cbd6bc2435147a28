version: 1
description: Local grid SLAM, moving objects, fusion and tracking, at road scale.
vars: { scene: scenes/town.yaml }
stages:
  source: { include: parts/laser.yaml }
  path:   { include: parts/local-pose.yaml }
  movers: { include: parts/movers-outdoor.yaml }
  files:  { include: parts/files.yaml }
