version: 1
description: Map parked cars, on a path from scan matching and loop closure.
stages:
  source: { include: parts/laser.yaml }
  path:   { include: parts/slam.yaml, auxiliary: true }
  cars:   { include: parts/parked-cars.yaml }
  files:  { include: parts/files.yaml }
  # Switch these on for a grid during the run, and for map.pgm and map.yaml.
  live-map:   { enabled: false }
  grid-files: { enabled: false }
