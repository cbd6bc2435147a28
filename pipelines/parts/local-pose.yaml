version: 1
description: The pose by scan matching against a local grid, without loop closure.
stages:
  conditioning: { include: conditioning.yaml }
  motion:       { use: predict-motion }
  sweeps:       { use: deskew }
  pose:         { use: match-grid }
  timing:       { use: time-beams }
  grid:         { use: local-grid }
