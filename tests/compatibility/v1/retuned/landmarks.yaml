version: 1
stages:
  all: { include: landmarks.yaml }
  odometry:
    if: ${input}
    with: {"path": "${input}/odometry.csv", "wheel_offset": 0.76, "wheelbase": 2.83}
    otherwise: { with: {"scene": {"cars": {"askew": 3.0, "corner_radius": [0.15, 0.4], "length": [3.8, 4.8], "scatter": [0.3, 0.15], "width": [1.6, 1.9]}, "crowd": null, "description": "Two laps through a wood, whose trunks are reported as point landmarks.", "detectors": {"trees": {"bearing_noise": [0.02, 0.5], "blocked_by": "large", "clutter": 0.2, "confidence": 0.5, "field_of_view": 180, "misses": 0.1, "mount": [1, 0, 0], "range": 30, "range_noise": [0.1, 0.005, 0], "rate": 5, "reports": "everything", "sizes": true}}, "duration": null, "lasers": {}, "movers": [], "odometry": {"enabled": true, "heading_noise": 0.2, "noise": 0.02, "scale": 0.01, "turn_scale": 0.01, "veer": 0.02}, "rows": [], "scenery": [{"closed": true, "every": 11, "kind": "trees", "length": null, "offset": 7, "points": [[0, 0], [70, 0], [95, 45], [50, 80], [15, 50], [-30, 55], [-30, 0]], "scatter": 3.5, "turn_radius": 12, "vary": 0.5, "width": null}, {"closed": true, "every": 11, "kind": "trees", "length": null, "offset": -7, "points": [[0, 0], [70, 0], [95, 45], [50, 80], [15, 50], [-30, 55], [-30, 0]], "scatter": 3.5, "turn_radius": 12, "vary": 0.5, "width": null}, {"closed": true, "every": 13, "kind": "trees", "length": null, "offset": -18, "points": [[0, 0], [70, 0], [95, 45], [50, 80], [15, 50], [-30, 55], [-30, 0]], "scatter": 4.5, "turn_radius": 12, "vary": 0.5, "width": null}], "vehicle": {"acceleration": 1.5, "laps": 2, "offset": 0.0, "points": [[0, 0], [70, 0], [95, 45], [50, 80], [15, 50], [-30, 55], [-30, 0]], "reverse": false, "speed": 4, "stops": [{"at": 0, "wait": 0.0}], "turn_radius": 12}}} }
  trees:
    if: ${input}
    with: {"field_of_view": 3.1416, "frames": null, "max_range": 100.0, "mount": [3.78, 0.5, 0], "noise": {"across": 0.1, "bearing": 0.015, "range": 0.2, "range_growth": 0.008}, "path": "${input}/trees.csv", "period": null, "score": {"midpoint": null, "min": null, "scale": 1.0}}
  particles: { with: {"count": 100} }
  resample: { with: {"threshold": 0.5} }
  slam:
    if: ${input}
    with: {"capture": 0, "gate": 16.0, "hindsight": true, "max_range": 35.0, "odometry_noise": {"forward": 0.15, "heading": 0.02, "sideways": 0.08, "turn": 0.1}, "patience": 50, "position_noise": 0.05, "probation": 0, "range_noise": 0, "scatter": 0.15, "version": "two"}
    otherwise: { with: {"capture": 2.5, "gate": 16.0, "hindsight": true, "max_range": 35.0, "odometry_noise": {"forward": 0.05, "heading": 0.008, "sideways": 0.01, "turn": 0.015}, "patience": 50, "position_noise": 0.05, "probation": 0, "range_noise": 0, "scatter": 0.15, "version": "two"} }
  map: { with: {"min_agreement": 0.8, "min_sightings": 3, "refresh": 100} }
  landmarks-file: { with: {"name": "landmarks.csv"} }
  trajectory-file: { with: {} }
  picture: { with: {"size": 1400} }
  truth-files: { with: {} }
