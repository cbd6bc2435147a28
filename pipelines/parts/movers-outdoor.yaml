version: 1
description: Finds and tracks what moves, at road scale.
stages:
  first-level:  { include: moving-objects.yaml }
  second-level: { include: fused-tracking.yaml }
