version: 1
description: Finds and tracks what moves, at room scale.
stages:
  movers:  { include: movers-outdoor.yaml }
  scale:   { include: room-scale.yaml }
  # Legs may show only now and then, so one good sighting has to do.
  tracker:
    with:
      motion: { speed: 1.5, acceleration: 1.5, turn_rate: 1.2 }
      new_density: 0.01
      confirm_hits: 1
      confirm_probability: 0.6
      coast: 0.12
