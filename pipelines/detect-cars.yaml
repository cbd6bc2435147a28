version: 1
description: Find the parked cars in each scan.
stages:
  source:          { include: parts/laser.yaml }
  detection:       { include: parts/car-detection.yaml }
  classify:        { use: classify-cars, auxiliary: true, after: sides }
  detections-file: { use: vehicle-detections-file }
  truth-files:     { use: truth-files }
