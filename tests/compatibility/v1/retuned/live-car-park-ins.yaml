version: 1
stages:
  all: { include: live-car-park-ins.yaml }
  laser:
    if: ${input}
    with: {"base_frame": null, "calibrate": true, "cloud": {"angle_step": 0.008726646259971648, "max_height": 0.25, "max_range": 100.0, "min_height": -0.25, "min_range": 0.1}, "lasers": [], "max_range": null, "mounts": {}, "odometry": null, "odometry_delay": 0.0, "path": "${input}", "upside_down": []}
    otherwise: { with: {"scene": {"cars": {"askew": 3.0, "corner_radius": [0.15, 0.4], "length": [3.8, 4.8], "scatter": [0.3, 0.15], "width": [1.6, 1.9]}, "crowd": null, "description": "Two laps of a car park where three cars arrive, three leave, and people pass behind the others.", "detectors": {}, "duration": null, "lasers": {"front": {"beams": 361, "dropouts": 0.01, "field_of_view": 180, "mount": [1, 0, 0], "noise": 0.02, "range": 40, "rate": 10, "sweep": 0.013}}, "movers": [{"class": "pedestrian", "count": 10, "every": -17, "route": {"acceleration": 1.5, "laps": 3, "offset": 0.0, "points": [[-18, -8], [58, -8], [58, 26], [-18, 26]], "reverse": false, "speed": 1.3, "stops": [], "turn_radius": 2}, "scatter": 6, "size": null, "start": -8, "stays": false}, {"class": "pedestrian", "count": 8, "every": -25, "route": {"acceleration": 1.5, "laps": 3, "offset": -1, "points": [[-18, -8], [58, -8], [58, 26], [-18, 26]], "reverse": true, "speed": 1.1, "stops": [], "turn_radius": 2}, "scatter": 8, "size": null, "start": -10, "stays": false}], "odometry": {"enabled": true, "heading_noise": 0.2, "noise": 0.02, "scale": 0.01, "turn_scale": 0.01, "veer": 0.02}, "rows": [{"angle": 90.0, "arrivals": [{"bay": 13, "start": 0, "via": [[68, 0]]}], "bay_size": [5.0, 2.5], "bays": 16, "departures": [{"bay": 4, "start": 20, "via": [[-30, 0]]}, {"bay": 10, "start": 76, "via": [[68, 0]]}], "direction": 0.0, "first": [0, 6], "pitch": 2.7, "taken": 0.7}, {"angle": 90.0, "arrivals": [{"bay": 2, "start": 32, "via": [[-30, 18]]}, {"bay": 7, "start": 72, "via": [[-30, 18]]}], "bay_size": [5.0, 2.5], "bays": 16, "departures": [{"bay": 11, "start": 62, "via": [[68, 18]]}], "direction": 0.0, "first": [0, 12], "pitch": 2.7, "taken": 0.7}, {"angle": 0, "arrivals": [], "bay_size": [5.0, 2.5], "bays": 5, "departures": [], "direction": 0.0, "first": [2, -5], "pitch": 9, "taken": 0.8}, {"angle": 0, "arrivals": [], "bay_size": [5.0, 2.5], "bays": 5, "departures": [], "direction": 0.0, "first": [2, 23], "pitch": 9, "taken": 0.8}, {"angle": 0, "arrivals": [], "bay_size": [5.0, 2.5], "bays": 4, "departures": [], "direction": 90, "first": [55, -4.5], "pitch": 9, "taken": 1}, {"angle": 0, "arrivals": [], "bay_size": [5.0, 2.5], "bays": 4, "departures": [], "direction": 90, "first": [-15, -4.5], "pitch": 9, "taken": 1}], "scenery": [{"closed": false, "every": 20, "kind": "boxes", "length": 16, "offset": 0.0, "points": [[-10, -17], [52, -17]], "scatter": 0.0, "turn_radius": 0.0, "vary": 0.2, "width": 10}, {"closed": false, "every": null, "kind": "hedge", "length": null, "offset": 0.0, "points": [[-20, 29.5], [60, 29.5]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}, {"closed": false, "every": null, "kind": "wall", "length": null, "offset": 0.0, "points": [[62, -12], [62, -2.5]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}, {"closed": false, "every": null, "kind": "wall", "length": null, "offset": 0.0, "points": [[62, 2.5], [62, 15.5]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}, {"closed": false, "every": null, "kind": "wall", "length": null, "offset": 0.0, "points": [[62, 20.5], [62, 29]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}, {"closed": false, "every": null, "kind": "hedge", "length": null, "offset": 0.0, "points": [[-22, -12], [-22, -3]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}, {"closed": false, "every": null, "kind": "hedge", "length": null, "offset": 0.0, "points": [[-22, 3], [-22, 15]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}, {"closed": false, "every": null, "kind": "hedge", "length": null, "offset": 0.0, "points": [[-22, 21], [-22, 29]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}, {"closed": false, "every": 9, "kind": "pillars", "length": null, "offset": 0.0, "points": [[-2.5, 9], [43, 9]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}], "vehicle": {"acceleration": 1.5, "laps": 2.1, "offset": 0.0, "points": [[0, 0], [48, 0], [48, 18], [-8, 18], [-8, 0]], "reverse": false, "speed": 2, "stops": [{"at": 0, "wait": 0.0}], "turn_radius": 4.0}}} }
  motion: { with: {"acceleration": 3.0, "heading_noise": 0.004, "initial_speed": 15.0, "position_noise": 0.03, "slip": 0.05, "yaw_acceleration": 1.0} }
  sweeps: { with: {"compensate": true, "min_range": 0.0, "surface_span": 0.4} }
  pose: { with: {"instructions": "fastest", "min_quality": 0.5, "patience": 25, "refine": true, "samples": 200, "widening": 4.0} }
  classes: { with: {"free": 0.25, "occupied": 0.8, "reach": 1} }
  sight: { with: {"clearance": 0.25, "drift": 0.01, "growth": 0.005, "max_speed": 45.0, "memory": 1.2} }
  timing: { with: {} }
  blobs: { with: {"beam_spacings": 2.0, "gap": 0.3, "stride": 0.6, "with_unknown": true} }
  follow: { with: {"creep": 0.05, "gate": 0.8, "max_length": 20.0, "max_speed": 45.0, "min_evidence": 0.35, "rest": 4.0, "travel": 0.6, "vehicle_width": 1.3} }
  movers: { with: {"confidence": 0.95, "min_returns": 1, "noise": 0.15} }
  grid: { with: {"border": 40.0, "free_range": 40.0, "hit": 0.7, "instructions": "fastest", "length": 200.0, "miss": 0.4, "resolution": 0.2, "static_only": true, "width": 80.0} }
  reckoned: { with: {} }
  fuse: { with: {"bearing_gate": 0.05, "calibrate": true, "depth_gate": 0.1, "noise_gate": 3.0, "unseen_odds": 1.0} }
  tracker: { with: {"coast": 0.25, "confirm_hits": 2, "confirm_probability": 0.95, "depth": 4, "detection_probability": 0.9, "forget": 2.0, "horizon": 3.0, "hypotheses": 8, "motion": {"acceleration": 3.0, "speed": 12.0, "turn_rate": 0.5}, "new_density": 0.001, "recurring_clutter": 0.1} }
  model: { with: {"diffusion": 0.1, "speed": 0, "turn_deviation": 0.6, "turn_rate": 0.3} }
  predict: { with: {"interval": 0.5} }
  identities: { with: {"cell": 0.4, "memory": 8.0, "negative_evidence": true, "strangers": 0.0005} }
  hidden-map: { with: {} }
  risk: { with: {"horizon": 3.0, "points": 6, "radius": 1.5} }
  clusters: { with: {"gap": 0.4, "grazing_angle": 0.1, "max_range": 35.0, "min_returns": 4, "skip": 2} }
  segments: { with: {"min_returns": 3, "tolerance": 0.15} }
  hypotheses: { with: {"angle_deviation": 0.14, "cell": 0.25, "distance_deviation": 0.15, "floor": 0.02, "length": 4.2, "other_classes": [{"length": 5.3, "name": "van", "prior": 0.5, "width": 1.9}], "threshold": 3.7, "width": 1.7} }
  refine: { with: {"corner_radius": 0.35, "margin": 0.35, "roughness": 0.07, "size_spread": 0.09} }
  edges: { with: {"inner": 0.4, "link": 1.0, "outer": 0.4} }
  support: { with: {"threshold": 1.0} }
  see-through: { with: {"margin": 0.25, "tolerance": 0.15} }
  sides: { with: {"dent": 0.13, "min_share": 0.45, "overhang": 0.3, "tolerance": 0.2} }
  overlaps: { with: {"lead": 1.0, "margin": 0.3} }
  parked: { with: {"margin": 0.3, "speed": 0.5} }
  steadied: { with: {} }
  particles: { with: {"count": 10} }
  resample: { with: {"threshold": 0.5} }
  slam: { with: {"capture": 1.2, "gate": 16.0, "hindsight": false, "max_range": 25, "odometry_noise": {"forward": 0.002, "heading": 5e-05, "sideways": 0.002, "turn": 0.0002}, "patience": 50, "position_noise": 0.05, "probation": 5, "range_noise": 0.2, "scatter": 0.15, "version": "two"} }
  clear: { with: {"absences": 6, "margin": 0.4, "max_range": 25.0} }
  map: { with: {"min_agreement": 0.8, "min_sightings": 3, "refresh": 10} }
  bays:
    if: ${input}
    with: {"max_range": 20.0, "path": null, "scans": 4}
    otherwise: { with: {"max_range": 20.0, "path": "bundled:/scenes/busy-car-park-bays.csv", "scans": 4} }
  trajectory-file: { with: {} }
  detections-file: { with: {} }
  vehicles-file: { with: {"name": "vehicles.csv"} }
  tracks-file: { with: {} }
  associations-file: { with: {} }
  bays-file: { with: {} }
  geojson-file: { with: {"bearing": 90.0, "latitude": 0.0, "longitude": 0.0} }
  grid-files: { with: {"free": 0.45, "occupied": 0.65} }
  picture: { with: {"size": 1400} }
  truth-files: { with: {} }
  true-bays-file: { with: {} }
