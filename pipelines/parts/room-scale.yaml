version: 1
description: Retunes the moving objects, and any grid matcher under them, from road scale to room scale.
stages:
  motion:
    if_has: predict-motion
    with: { position_noise: 0.02, heading_noise: 0.015, slip: 0.1, acceleration: 1.5, yaw_acceleration: 4, initial_speed: 1 }
  pose:   { if_has: match-grid, with: { patience: 100 } }
  sweeps: { with: { min_range: 0.12, surface_span: 0.12 } }
  sight:  { with: { clearance: 0.03, growth: 0.02, drift: 0.06, max_speed: 3 } }
  blobs:  { with: { gap: 0.2, moving_gap: 0 } }
  follow:
    with:
      { travel: 0.15, creep: 0.15, gate: 0.3, max_speed: 3, max_length: 1.5, vehicle_width: 2, rest: 10, model: { bias: 1.6 } }
  movers: { with: { noise: 0.12 } }
  grid:   { with: { resolution: 0.05, length: 80, width: 80, border: 10, free_range: 3 } }
