version: 1
description: Find and follow the pose in a saved map (--set map=map.yaml, or --resume a snapshot of slam).
vars:
  scene: scenes/office.yaml
  map: ""
stages:
  source: { include: parts/laser.yaml }
  path:   { include: parts/localize.yaml, rename: { saved-map: map } }
  files:  { include: parts/files.yaml, rename: { picture: map-picture } }
  # The simulated office has a bundled map.
  map: { if: "${input}", otherwise: { with: { fallback: scenes/office-map/map.yaml } } }
  # The map is the input, and is not written again.
  grid-files: { enabled: false }
  ros2: { if_has: "ros2://", with: { amcl_pose: true } }
