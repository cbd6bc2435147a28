version: 1
description: FastSLAM on point landmarks, from a folder with odometry.csv and trees.csv.
vars:
  scene: scenes/trees.yaml
  detections: trees.csv
stages:
  odometry:
    if: ${input}
    use: csv-odometry
    with:
      path: ${input}/odometry.csv
      describe: { file: sensors.yaml, fallback: sensors/victoria-park.yaml }
    otherwise: { use: simulator, with: { scene: "${scene}" } }
  trees:
    if: ${input}
    use: csv-detections
    with:
      path: ${input}/${detections}
      describe: { file: sensors.yaml, fallback: sensors/victoria-park.yaml }
      usual_noise: { range: 0.2, range_growth: 0.008, across: 0.1, bearing: 0.015 }
  particles: { use: particles, with: { count: 100 } }
  resample:  { use: resample }
  slam:
    use: fastslam-points
    with:
      # Generous enough for uncalibrated wheels on rough ground.
      odometry_noise: { forward: 0.15, sideways: 0.08, heading: 0.02, turn: 0.1 }
      range_noise: 0 # the detections state their own
      capture: 0 # trees may stand close together
  map:             { use: final-map, with: { refresh: 100 } }
  landmarks-file:  { use: landmarks-file, with: { name: landmarks.csv } }
  trajectory-file: { use: trajectory-file }
  picture:         { use: map-picture }
  truth-files:     { use: truth-files }
