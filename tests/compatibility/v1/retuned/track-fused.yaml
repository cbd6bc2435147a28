version: 1
stages:
  all: { include: track-fused.yaml }
  odometry:
    if: ${input}
    with: {"path": "${input}/odometry.csv", "wheel_offset": 0.0, "wheelbase": null}
    otherwise: { with: {"scene": {"cars": {"askew": 3.0, "corner_radius": [0.15, 0.4], "length": [3.8, 4.8], "scatter": [0.3, 0.15], "width": [1.6, 1.9]}, "crowd": null, "description": "Traffic on a main road with a side road, as cars reported by a lidar and a camera.", "detectors": {"camera": {"bearing_noise": [0.05, 0.3], "blocked_by": "large", "clutter": 0.2, "confidence": 0.5, "field_of_view": 80, "misses": 0.1, "mount": [0.3, 0, 0], "range": 60, "range_noise": [0.2, 0.04, 0], "rate": 10.0, "reports": "everything", "sizes": false}, "lidar": {"bearing_noise": [0.08, 0.1], "blocked_by": "large", "clutter": 0.5, "confidence": 0.5, "field_of_view": 90, "misses": 0.1, "mount": [0.0, 0.0, 0.0], "range": 60, "range_noise": [0.1, 0.002, 0], "rate": 10.0, "reports": "everything", "sizes": true}}, "duration": 40, "lasers": {}, "movers": [{"class": "car", "count": 1, "every": 10.0, "route": {"acceleration": 1.5, "laps": null, "offset": 0.0, "points": [[0, 0], [200, 0], [330, 50], [520, 50]], "reverse": false, "speed": 10.5, "stops": [{"at": 215, "wait": 3}], "turn_radius": 150}, "scatter": 0.0, "size": null, "start": -1.8, "stays": false}, {"class": "car", "count": 1, "every": 10.0, "route": {"acceleration": 1.5, "laps": null, "offset": -3.5, "points": [[0, 0], [200, 0], [330, 50], [520, 50]], "reverse": false, "speed": 12, "stops": [{"at": 138, "wait": 6}], "turn_radius": 150}, "scatter": 0.0, "size": null, "start": 0.6, "stays": false}, {"class": "car", "count": 2, "every": 12, "route": {"acceleration": 1.5, "laps": null, "offset": 3.5, "points": [[0, 0], [200, 0], [330, 50], [520, 50]], "reverse": true, "speed": 12, "stops": [], "turn_radius": 150}, "scatter": 0.4, "size": null, "start": -38, "stays": false}, {"class": "car", "count": 4, "every": 4, "route": {"acceleration": 1.5, "laps": null, "offset": 3.5, "points": [[0, 0], [200, 0], [330, 50], [520, 50]], "reverse": true, "speed": 12, "stops": [], "turn_radius": 150}, "scatter": 1, "size": null, "start": -6, "stays": false}, {"class": "car", "count": 2, "every": 2.5, "route": {"acceleration": 1.5, "laps": null, "offset": 0.0, "points": [[150, -90], [150, 90]], "reverse": false, "speed": 9, "stops": [], "turn_radius": 4.0}, "scatter": 0.3, "size": null, "start": 7.5, "stays": false}], "odometry": {"enabled": true, "heading_noise": 0.02, "noise": 0.005, "scale": 0.002, "turn_scale": 0.002, "veer": 0.001}, "rows": [], "scenery": [], "vehicle": {"acceleration": 1.5, "laps": null, "offset": 0.0, "points": [[0, 0], [200, 0], [330, 50], [520, 50]], "reverse": false, "speed": 10, "stops": [{"at": 138, "wait": 5}], "turn_radius": 150}}} }
  lidar:
    if: ${input}
    with: {"field_of_view": 1.5, "frames": "${input}/odometry.csv", "max_range": 70, "mount": [0.0, 0.0, 0.0], "noise": {"across": 0.15, "bearing": 0.003, "range": 0.2, "range_growth": 0.003}, "path": "${input}/lidar.csv", "period": null, "score": {"midpoint": 3.3, "min": 0, "scale": 1.25}}
  camera:
    if: ${input}
    with: {"field_of_view": 1.3, "frames": "${input}/odometry.csv", "max_range": 70, "mount": [0.0, 0.0, 0.0], "noise": {"across": 0.25, "bearing": 0.002, "range": 0.3, "range_growth": 0.07}, "path": "${input}/camera.csv", "period": null, "score": {"midpoint": 0, "min": null, "scale": 0.25}}
  pose: { with: {} }
  fuse: { with: {"bearing_gate": 0.05, "calibrate": true, "depth_gate": 0.1, "noise_gate": 3.0, "unseen_odds": 0.1} }
  tracker:
    if: ${input}
    with: {"coast": 0.2, "confirm_hits": 1, "confirm_probability": 0.9, "depth": 4, "detection_probability": 0.9, "forget": 2.0, "horizon": 3.0, "hypotheses": 8, "motion": {"acceleration": 3.0, "speed": 12.0, "turn_rate": 0.5}, "new_density": 0.001, "recurring_clutter": 0.5}
    otherwise: { with: {"coast": 0.4, "confirm_hits": 3, "confirm_probability": 0.95, "depth": 4, "detection_probability": 0.9, "forget": 2.0, "horizon": 3.0, "hypotheses": 8, "motion": {"acceleration": 3.0, "speed": 12.0, "turn_rate": 0.5}, "new_density": 0.001, "recurring_clutter": 0.01} }
  tracks-file: { with: {} }
  trajectory-file: { with: {} }
  truth-files: { with: {} }
