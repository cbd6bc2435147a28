version: 1
description: The pose by scan matching and loop closure, and a globally consistent map.
stages:
  conditioning: { include: conditioning.yaml }
  matched:      { use: laser-odometry }
  loop-closure: { include: loop-closure.yaml }
  live-map:     { use: live-map, auxiliary: true }
