version: 1
description: FastSLAM on point landmarks, from a folder with odometry.csv and trees.csv.
vars:
  scene: scenes/trees.yaml
  detections: trees.csv
stages:
  # The geometry and the noise are those of the Victoria Park vehicle.
  odometry:
    if: ${input}
    use: csv-odometry
    with: { path: "${input}/odometry.csv", wheelbase: 2.83, wheel_offset: 0.76 }
    otherwise: { use: simulator, with: { scene: "${scene}" } }
  trees:
    if: ${input}
    use: csv-detections
    with:
      path: ${input}/${detections}
      mount: [3.78, 0.5, 0]
      field_of_view: 3.1416
      noise: { range: 0.2, range_growth: 0.008, across: 0.1, bearing: 0.015 }
  particles: { use: particles, with: { count: 100 } }
  resample:  { use: resample }
  slam:
    if: ${input}
    use: fastslam-points
    with:
      odometry_noise: { forward: 0.15, sideways: 0.08, heading: 0.02, turn: 0.1 }
      range_noise: 0 # the detections state their own
      capture: 0 # trees may stand close together
    otherwise: { use: fastslam-points, with: { range_noise: 0, capture: 2.5 } }
  map:             { use: final-map, with: { refresh: 100 } }
  landmarks-file:  { use: landmarks-file, with: { name: landmarks.csv } }
  trajectory-file: { use: trajectory-file }
  picture:         { use: map-picture }
  truth-files:     { use: truth-files }
