version: 1
description: The first half of `car-park`, which reads the laser and sends it to mapping.yaml.
vars: { endpoint: tcp/127.0.0.1:7447 }
stages:
  source: { include: parts/laser.yaml }
  send:
    use: publish
    with:
      key: car/laser
      # Only a simulator makes the last two.
      components: [Scan, Odometry, TruePose, TrueObject]
      network: { connect: ["${endpoint}"] }
