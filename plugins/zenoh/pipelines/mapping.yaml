version: 1
description: The second half of `car-park`, which maps what sensing.yaml sends.
vars: { endpoint: tcp/127.0.0.1:7447 }
stages:
  laser:
    use: subscribe
    with:
      keys: [car/laser]
      components: [Scan, Odometry, TruePose, TrueObject]
      network: { listen: ["${endpoint}"] }
  path:       { include: parts/slam.yaml, auxiliary: true }
  cars:       { include: parts/parked-cars.yaml }
  files:      { include: parts/files.yaml }
  grid-files: { enabled: false }
