version: 1
description: Scans and odometry from a recording or a device, or else from a simulated scene.
vars:
  scene: ../scenes/car-park.yaml
stages:
  laser:
    if: ${input}
    open: ${input}
    otherwise: { use: simulator, with: { scene: "${scene}" } }
