version: 1
description: The same as `track`, with the detections of camera.csv fused in before tracking.
stages:
  track: { include: track.yaml }
  camera:
    if: ${input}
    after: lidar
    use: csv-detections
    with:
      path: ${input}/camera.csv
      frames: ${input}/odometry.csv
      describe: { file: sensors.yaml, fallback: sensors/kitti.yaml }
      # The range comes from the height of a box in the image, and the middle of a box is not quite the car's.
      usual_noise: { range: 0.3, range_growth: 0.05, across: 0.4, bearing: 0.002 }
  # Either sensor finds nearly every car in plain view, so what only one of them sees is doubtful.
  fuse:
    use: fuse
    after: pose
    with:
      unseen_odds: 0.03
      seen_through_odds: 0.003
      occluded_odds: 0.3
      # A van is up to half as tall again as a car, and so seems a third too near.
      max_bias: 0.33
  tracker: { from: { detections: fuse, frames: fuse } }
