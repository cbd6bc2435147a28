version: 1
description: Fuses the lasers' movers with every other sensor's detections, and tracks the result.
stages:
  fuse: { use: fuse }
  tracker:
    use: tracker
    from: { detections: fuse, frames: fuse }
    # A laser detection's confidence already holds the evidence of the scans before it.
    with: { confirm_hits: 2, recurring_clutter: 0.1, coast: 0.15 }
