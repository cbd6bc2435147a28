version: 1
description: From scans and any pose to detections of what moves, at road scale.
stages:
  # parts/local-pose.yaml has `sweeps` and `grid` already, and `timing` too.
  sweeps:  { if_has: deskew, otherwise: { use: deskew } }
  classes: { use: classify-returns }
  sight:   { use: compare-sweeps }
  timing:  { if_has: time-beams, after: sight }
  blobs:   { use: cluster-returns, with: { moving_gap: 0.8 } }
  follow:  { use: follow-blobs }
  movers:  { use: detect-movers }
  grid:    { if_has: local-grid, after: movers, otherwise: { use: local-grid } }
