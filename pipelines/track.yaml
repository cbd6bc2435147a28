version: 1
description: Track the cars that a lidar detects, from a folder with odometry.csv and lidar.csv.
vars:
  scene: scenes/traffic.yaml
stages:
  odometry:
    if: ${input}
    use: csv-odometry
    with: { path: "${input}/odometry.csv", describe: { file: sensors.yaml } }
    otherwise: { use: simulator, with: { scene: "${scene}", confidence: 0.7 } }
  lidar:
    if: ${input}
    use: csv-detections
    with:
      path: ${input}/lidar.csv
      frames: ${input}/odometry.csv
      describe: { file: sensors.yaml, fallback: sensors/kitti.yaml }
      usual_noise: { range: 0.2, range_growth: 0.003, across: 0.15, bearing: 0.003 }
  pose: { use: dead-reckoning }
  # A trained detector repeats its mistakes from frame to frame, but its scores tell them apart.
  tracker:
    use: tracker
    with: { recurring_clutter: 0.5, confirm_hits: 1, confirm_probability: 0.9, coast: 0.2 }
  tracks-file:     { use: tracks-file }
  trajectory-file: { use: trajectory-file }
  truth-files:     { use: truth-files }
