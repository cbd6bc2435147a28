version: 1
description: From scans and any odometry to a pose, a local grid and moving objects, at room scale.
stages:
  first-level: { include: grid-outdoor.yaml }
  scale:       { include: room-scale.yaml }
