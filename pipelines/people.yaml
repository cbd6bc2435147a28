version: 1
description: Track people by their legs, standing or walking, with or without odometry.
vars: { scene: scenes/lobby.yaml }
stages:
  source:       { include: parts/laser.yaml }
  cleaning:     { include: parts/conditioning.yaml }
  matched:      { use: laser-odometry }
  pose:         { use: pose-among-people }
  found:        { include: parts/people.yaml }
  files:        { include: parts/files.yaml }
