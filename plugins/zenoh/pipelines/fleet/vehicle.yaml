version: 1
description: A vehicle that sends its detections, in the fleet's frame, to tracker.yaml.
vars:
  endpoint: tcp/127.0.0.1:7447
  name: west
  # Where the vehicle starts in the fleet's frame, and a route that agrees.
  start: { x: 0, y: 0, yaw: 0 }
  route: [[0, 0], [5, 0]]
stages:
  sensors:
    use: simulator
    with:
      scene:
        duration: 16
        vehicle: { points: "${route}", speed: 1 }
        # The vehicles must agree on where things are, as with a shared map or GNSS.
        odometry: { scale: 0, veer: 0, noise: 0.002, heading_noise: 0.01 }
        detectors:
          lidar: { field_of_view: 270, range: 45, range_noise: [0.1, 0.002, 0], bearing_noise: [0.08, 0.1], clutter: 0.2 }
        # Each car passes both vehicles, and neither sees all of its way.
        movers:
          - route: { points: [[0, 4], [120, 4]], speed: 7 }
          - route: { points: [[80, -4], [-40, -4]], speed: 5 }
  pose:   { use: dead-reckoning }
  shared: { use: script, with: { file: to-fleet-frame.rhai, params: { vehicle: "${name}", start: "${start}" } } }
  send:
    use: publish
    from: { components: shared }
    with:
      key: fleet/${name}
      components: [Detection, SensorFrame]
      network: { connect: ["${endpoint}"] }
