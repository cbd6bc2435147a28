version: 1
description: Find and follow the pose in a saved map (--set map=map.yaml, or --resume a snapshot of slam).
vars:
  scene: scenes/office.yaml
  map: ""
stages:
  source: { include: parts/laser.yaml }
  # Named as in `slam` and given no scans, this only holds the keyframes that a snapshot restores.
  submaps: { use: submaps, from: { matched: [] } }
  map:
    if: ${map}
    use: saved-map
    with: { path: "${map}" }
    otherwise:
      if: ${input}
      use: saved-map
      otherwise: { use: saved-map, with: { fallback: scenes/office-map/map.yaml } }
  # These are named differently, so that they start afresh.
  laser-odometry: { use: laser-odometry }
  pose: { use: localize }
  trajectory-file: { use: trajectory-file }
  map-picture: { use: map-picture }
  truth-files: { use: truth-files }
