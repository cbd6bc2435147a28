version: 1
description: From scans and any odometry to a pose, a local grid and moving objects, at road scale.
stages:
  local-pose:     { include: local-pose.yaml }
  moving-objects: { include: moving-objects.yaml }
