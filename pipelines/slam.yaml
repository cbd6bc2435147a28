version: 1
description: A globally consistent map, by scan matching and loop closure.
vars: { scene: scenes/office.yaml }
stages:
  source: { include: parts/laser.yaml }
  path:   { include: parts/slam.yaml }
  files:  { include: parts/files.yaml, rename: { trajectory-file: trajectory, truth-files: truth } }
  # It writes the refined map, or what a later stage makes of that, and not the live one.
  grid-files: { auxiliary: false }
