version: 1
description: Draw a simulated scene as its sensors see it, and write its ground truth.
vars:
  scene: scenes/car-park.yaml
stages:
  laser:   { use: simulator, with: { scene: "${scene}" } }
  truth:   { use: truth-files }
  bays:    { use: true-bays-file }
  picture: { use: map-picture }
