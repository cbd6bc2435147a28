version: 1
description: The second half of `car-park`, with a simulator in place of the subscriber.
stages:
  laser:           { use: simulator, with: { scene: scenes/car-park.yaml } }
  detection:       { include: parts/car-detection.yaml }
  mapping:         { include: parts/car-mapping.yaml }
  detections-file: { use: vehicle-detections-file }
  vehicles-file:   { use: landmarks-file, with: { name: vehicles.csv } }
  trajectory-file: { use: trajectory-file }
  picture:         { use: map-picture }
  truth-files:     { use: truth-files }
