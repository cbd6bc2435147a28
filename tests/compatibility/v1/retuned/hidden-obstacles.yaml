version: 1
stages:
  all: { include: hidden-obstacles.yaml }
  field: { with: {"corner": [-3.0, -20.0], "length": 60, "walls": [], "width": 40} }
  game: { with: {"distance": 50.0, "interval": 0.5, "obstacles": 8, "sensor": {"detection_probability": 0.95, "false_detections": 0.02, "field_of_view": 2.0, "heading_noise": 0.1, "max_range": 12.0, "position_noise": 0.3}, "speed": 5, "trips": 1, "turn_rate": 1.6, "vehicle_speed": 2.5} }
  model: { with: {"diffusion": 0.0, "speed": 5, "turn_deviation": null, "turn_rate": 1.6} }
  predict: { with: {"interval": 0.0} }
  associate: { with: {"cell": 1, "detection_probability": 0.95, "negative_evidence": true, "obstacles": 8, "sightings": 2, "stay": null, "unseen_p": "consistent"} }
  map: { with: {} }
  risk: { with: {"horizon": 1.5, "points": 3, "radius": 1.5} }
  associations-file: { with: {} }
  trajectory-file: { with: {} }
  pictures: { with: {} }
  score: { with: {} }
