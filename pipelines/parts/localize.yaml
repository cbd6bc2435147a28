version: 1
description: The pose in a saved map (--set map=map.yaml, or --resume a snapshot of slam).
vars: { map: "" }
stages:
  conditioning: { include: conditioning.yaml }
  # Named as in `slam` and given no scans, this only holds the keyframes that a snapshot restores.
  submaps: { use: submaps, from: { matched: [] } }
  saved-map:
    if: ${map}
    use: saved-map
    with: { path: "${map}" }
    otherwise: { use: saved-map }
  # These are named differently, so that they start afresh.
  laser-odometry: { use: laser-odometry }
  pose:           { use: localize }
