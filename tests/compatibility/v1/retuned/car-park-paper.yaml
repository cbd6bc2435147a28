version: 1
stages:
  all: { include: car-park-paper.yaml }
  laser:
    if: ${input}
    with: {"base_frame": null, "calibrate": true, "cloud": {"angle_step": 0.008726646259971648, "max_height": 0.25, "max_range": 100.0, "min_height": -0.25, "min_range": 0.1}, "lasers": [], "max_range": null, "mounts": {}, "odometry": null, "odometry_delay": 0.0, "path": "${input}", "upside_down": []}
    otherwise: { with: {"scene": {"cars": {"askew": 3.0, "corner_radius": [0.15, 0.4], "length": [3.8, 4.8], "scatter": [0.3, 0.15], "width": [1.6, 1.9]}, "crowd": null, "description": "A loop through 64 parked cars, among walls, pillars, hedges and building corners.", "detectors": {}, "duration": null, "lasers": {"front": {"beams": 361, "dropouts": 0.01, "field_of_view": 180, "mount": [1, 0, 0], "noise": 0.02, "range": 50, "rate": 10, "sweep": 0.013}}, "movers": [], "odometry": {"enabled": true, "heading_noise": 0.2, "noise": 0.02, "scale": 0.01, "turn_scale": 0.01, "veer": 0.02}, "rows": [{"angle": 90.0, "arrivals": [], "bay_size": [5.0, 2.5], "bays": 20, "departures": [], "direction": 0.0, "first": [0, -6], "pitch": 2.7, "taken": 0.8}, {"angle": 90.0, "arrivals": [], "bay_size": [5.0, 2.5], "bays": 20, "departures": [], "direction": 0.0, "first": [0, 6], "pitch": 2.7, "taken": 0.8}, {"angle": 90.0, "arrivals": [], "bay_size": [5.0, 2.5], "bays": 20, "departures": [], "direction": 0.0, "first": [0, 12], "pitch": 2.7, "taken": 0.8}, {"angle": 90.0, "arrivals": [], "bay_size": [5.0, 2.5], "bays": 20, "departures": [], "direction": 0.0, "first": [0, 24], "pitch": 2.7, "taken": 0.8}], "scenery": [{"closed": false, "every": null, "kind": "boxes", "length": 34, "offset": 0.0, "points": [[10, -17]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": 12}, {"closed": false, "every": null, "kind": "boxes", "length": 3, "offset": 0.0, "points": [[-6, -9]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": 6}, {"closed": false, "every": null, "kind": "boxes", "length": 24, "offset": 0.0, "points": [[48, -17.5]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": 13}, {"closed": false, "every": null, "kind": "boxes", "length": 9, "offset": 0.0, "points": [[-19, 5]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": 14}, {"closed": false, "every": null, "kind": "boxes", "length": 3, "offset": 0.0, "points": [[64, 23], [65, -3]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": 3}, {"closed": false, "every": null, "kind": "wall", "length": null, "offset": 0.0, "points": [[60, -11], [69, -11], [69, 28], [56, 28]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}, {"closed": false, "every": null, "kind": "hedge", "length": null, "offset": 0.0, "points": [[55, 28.5], [-14, 28.5], [-14, 15]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}, {"closed": false, "every": 9.4, "kind": "pillars", "length": null, "offset": 0.0, "points": [[-2.5, 9], [54.5, 9]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": null}, {"closed": false, "every": 4, "kind": "pillars", "length": null, "offset": 0.0, "points": [[64, 4], [64, 16]], "scatter": 0.0, "turn_radius": 0.0, "vary": null, "width": 0.6}], "vehicle": {"acceleration": 1.5, "laps": 1.25, "offset": 0.0, "points": [[0, 0], [59, 0], [59, 18], [-8, 18], [-8, 0]], "reverse": false, "speed": 3, "stops": [{"at": 0, "wait": 0.0}], "turn_radius": 4.0}}} }
  clusters: { with: {"gap": 0.4, "grazing_angle": 0, "max_range": 35.0, "min_returns": 4, "skip": 0} }
  segments: { with: {"min_returns": 3, "tolerance": 0.15} }
  hypotheses: { with: {"angle_deviation": 0.14, "cell": 0.25, "distance_deviation": 0.15, "floor": 0.02, "length": 4.2, "other_classes": [], "threshold": 3.7, "width": 1.7} }
  refine: { with: {"corner_radius": 0.35, "margin": 0.35, "roughness": 0.07, "size_spread": 0.09} }
  edges: { with: {"inner": 0.4, "link": 1.0, "outer": 0.4} }
  support: { with: {"threshold": 2.5} }
  see-through: { with: {"margin": 0.25, "tolerance": 0.15} }
  sides: { with: {"dent": 0.13, "min_share": 0.45, "overhang": 0.3, "tolerance": 0.2} }
  overlaps: { with: {"lead": 0, "margin": 0.3} }
  particles: { with: {"count": 100} }
  resample: { with: {"threshold": 0.5} }
  slam: { with: {"capture": 0, "gate": 16.0, "hindsight": true, "max_range": 25, "odometry_noise": {"forward": 0.05, "heading": 0.008, "sideways": 0.01, "turn": 0.015}, "patience": 50, "position_noise": 0.05, "probation": 0, "range_noise": 0.2, "scatter": 1, "version": "two"} }
  clear: { with: {"absences": 6, "margin": 0.4, "max_range": 25.0} }
  map: { with: {"min_agreement": 0.8, "min_sightings": 1, "refresh": 0} }
  detections-file: { with: {} }
  vehicles-file: { with: {"name": "vehicles.csv"} }
  trajectory-file: { with: {} }
  picture: { with: {"size": 1400} }
  truth-files: { with: {} }
