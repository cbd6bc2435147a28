version: 1
description: A second vehicle, 80 m down the road and facing the first.
vars:
  name: east
  start: { x: 80, y: 0, yaw: 3.141592653589793 }
  route: [[80, 0], [75, 0]]
stages:
  vehicle: { include: vehicle.yaml }
