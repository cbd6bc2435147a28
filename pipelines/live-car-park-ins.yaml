version: 1
description: The live car park in the odometry's own frame, for poses from satellite and inertial navigation.
stages:
  live:     { include: live-car-park.yaml }
  reckoned: { use: dead-reckoning, from: { odometry: laser }, after: grid }

  placed:   { enabled: false }
  submaps:  { enabled: false }
  loops:    { enabled: false }
  graph:    { enabled: false }
  refined:  { enabled: false }

  # The grid still finds what moves, but its frame is no longer the map's.
  grid:       { auxiliary: true }
  tracker:    { from: { poses: reckoned } }
  predict:    { from: { grid: [] } }
  identities: { from: { poses: reckoned } }
  risk:       { from: { poses: reckoned } }
  parked:     { from: { poses: reckoned } }
  survey:     { from: { poses: reckoned } }
  steadied:   { enabled: false }
  slam:       { from: { odometry: laser } }
  grid-files: { enabled: false }
  picture:    { from: { grids: [] } }
  ros2:       { if_has: "ros2://", from: { poses: reckoned } }
