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
  detection:       { include: parts/car-detection.yaml }
  mapping:         { include: parts/car-mapping.yaml }
  detections-file: { use: vehicle-detections-file }
  vehicles-file:   { use: landmarks-file, with: { name: vehicles.csv } }
  trajectory-file: { use: trajectory-file }
  picture:         { use: map-picture }
  truth-files:     { use: truth-files }
