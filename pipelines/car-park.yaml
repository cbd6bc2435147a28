version: 1
description: Map parked cars, on a path from scan matching and loop closure.
stages:
  source: { include: parts/laser.yaml }
  path:   { include: parts/slam.yaml, auxiliary: true }
  cars:   { include: parts/parked-cars.yaml }
  files:  { include: parts/files.yaml }
  # Switch this on for map.pgm and map.yaml.
  grid-files: { enabled: false }
