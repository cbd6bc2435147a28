version: 1
description: One world from one laser, with parked cars, free bays, movers and those hidden behind the cars.
vars: { scene: scenes/busy-car-park.yaml }
stages:
  source: { include: parts/laser.yaml }

  # The grid matcher finds the pose, and loop closure keeps it consistent.
  local-pose:   { include: parts/local-pose.yaml }
  placed:       { use: place-scans, auxiliary: true }
  loop-closure: { include: parts/loop-closure.yaml, auxiliary: true }
  movers:       { include: parts/movers-outdoor.yaml }

  # A car that stops here has parked.
  follow: { with: { rest: 4 } }

  # A lost track becomes a density, until a new track claims it.
  model:      { use: obstacle-model, with: { speed: 0, turn_rate: 0.3, turn_deviation: 0.6, diffusion: 0.1 } }
  predict:    { use: predict-densities, with: { interval: 0.5 } }
  identities: { use: reidentify-tracks }
  hidden-map: { use: probability-map }
  risk:       { use: path-risk }

  # What does not move may be a parked car.
  cars: { include: parts/parked-cars.yaml }
  slam: { with: { hindsight: false } }

  # For a recording, name its bays with `--set bays.path=FILE`.
  bays:
    if: ${input}
    use: parking-bays
    from: &filtered { poses: slam }
    otherwise: { use: parking-bays, with: { path: scenes/busy-car-park-bays.csv }, from: *filtered }

  files:             { include: parts/files.yaml }
  associations-file: { use: associations-file }
  bays-file:         { use: bays-file }
  geojson-file:      { use: geojson-file, from: *filtered }
  trajectory-file:   { from: *filtered }
  picture:           { from: *filtered }
  true-bays-file:    { use: true-bays-file }
