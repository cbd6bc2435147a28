version: 1
description: A short drive up and down a corridor, which closes a loop after eight submaps.
stages:
  all: { include: slam.yaml }
  laser:
    with:
      scene:
        vehicle: { points: [[0, 0], [9, 0], [9, 0.8], [-1, 0.8], [-1, 0], [12, 0]], turn_radius: 0.4, speed: 1.5 }
        lasers: { front: { beams: 91 } }
  submaps: { with: { keyframes: 8 } }
