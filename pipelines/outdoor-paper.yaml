version: 1
description: The same as `outdoor`, with only what Aycard et al. (2011) describe.
stages:
  outdoor: { include: outdoor.yaml }
  conditioning: { enabled: false }
  sweeps:  { with: { compensate: false } }
  pose:    { with: { samples: 400, refine: false, min_quality: 0 } }
  sight:   { enabled: false }
  timing:  { enabled: false }
  blobs:   { with: { gap: 0.3, moving_gap: 0, beam_spacings: 0, stride: 0, with_unknown: false } }
  follow:  { enabled: false }
  movers:  { with: { confidence: 0.6 } }
  grid:    { with: { static_only: false } }
  fuse:    { with: { noise_gate: 0, calibrate: false } }
  tracker: { with: { confirm_hits: 3, recurring_clutter: 0.01 } }
