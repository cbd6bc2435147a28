version: 1
description: Map parked cars, and locate the vehicle by them.
stages:
  source:          { include: parts/laser.yaml }
  detection:       { include: parts/car-detection.yaml }
  mapping:         { include: parts/car-mapping.yaml }
  detections-file: { use: vehicle-detections-file }
  vehicles-file:   { use: landmarks-file, with: { name: vehicles.csv } }
  trajectory-file: { use: trajectory-file }
  picture:         { use: map-picture }
  truth-files:     { use: truth-files }
