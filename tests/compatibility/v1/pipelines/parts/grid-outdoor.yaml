version: 1
description: From scans and any odometry to a pose, a local grid and moving objects, at road scale.
stages:
  motion:   { use: predict-motion }
  sweeps:   { use: deskew }
  pose:     { use: match-grid }
  classes:  { use: classify-returns }
  sight:    { use: compare-sweeps }
  timing:   { use: time-beams }
  blobs:    { use: cluster-returns }
  follow:   { use: follow-blobs }
  movers:   { use: detect-movers }
  grid:     { use: local-grid }
