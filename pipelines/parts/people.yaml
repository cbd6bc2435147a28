version: 1
description: Finds and tracks people by their legs, on any pose.
stages:
  # One who is followed keeps their place in the scan, as the vehicle's own body does.
  conditioning: { if_has: condition-scans, with: { body_range: 0.5 } }
  legs: { use: detect-legs }
  tracker:
    use: tracker
    from: { detections: legs, frames: legs }
    with:
      motion: { speed: 1, acceleration: 3, turn_rate: 1.2 }
      new_density: 0.01
      confirm_hits: 2
      hypotheses: 4
  people: { use: confirm-people }
