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
      field_of_view: 1.3
      max_range: 70
      # The range comes from the height of a box in the image, and cars differ in height by about 7%.
      noise: { range: 0.3, range_growth: 0.07, across: 0.25, bearing: 0.002 }
      score: { midpoint: 0, scale: 0.25 }
  # Either sensor finds nine cars in ten, so what only one of them sees is doubtful.
  fuse: { use: fuse, with: { unseen_odds: 0.1 }, after: pose }
  tracker: { from: { detections: fuse, frames: fuse } }
