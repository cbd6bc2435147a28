version: 1
description: One world from one laser, with parked cars, free bays, movers and those hidden behind the cars.
vars: { scene: scenes/busy-car-park.yaml }
stages:
  source: { include: parts/laser.yaml }

  # The grid steadies the pose and shows what moves.
  first-level:  { include: parts/grid-outdoor.yaml }
  second-level: { include: parts/fused-tracking.yaml }

  # A lost track becomes a density, until a new track claims it.
  model:      { use: obstacle-model, with: { speed: 0, turn_rate: 0.3, turn_deviation: 0.6, diffusion: 0.1 } }
  predict:    { use: predict-densities, with: { interval: 0.5 } }
  identities: { use: reidentify-tracks }
  hidden-map: { use: probability-map }
  risk:       { use: path-risk, from: { tracks: identities } }

  # What does not move may be a parked car. FastSLAM trusts the grid's pose, so that both share a frame.
  detection: { include: parts/car-detection.yaml }
  parked:    { use: reject-movers, from: { tracks: identities } }
  steadied:  { use: pose-odometry }
  mapping:   { include: parts/car-mapping.yaml }
  particles: { with: { count: 10 } }
  slam:
    with:
      odometry_noise: { forward: 0.002, sideways: 0.002, heading: 0.00005, turn: 0.0002 }
      hindsight: false
    from: { odometry: steadied }

  # For a recording, name its bays with `--set bays.path=FILE`.
  bays:
    if: ${input}
    use: parking-bays
    from: &world { poses: slam, tracks: identities }
    otherwise: { use: parking-bays, with: { path: scenes/busy-car-park-bays.csv }, from: *world }

  trajectory-file:   { use: trajectory-file, from: { poses: slam } }
  detections-file:   { use: vehicle-detections-file }
  vehicles-file:     { use: landmarks-file, with: { name: vehicles.csv } }
  tracks-file:       { use: tracks-file, from: { tracks: identities } }
  associations-file: { use: associations-file }
  bays-file:         { use: bays-file }
  geojson-file:      { use: geojson-file, from: { poses: slam } }
  grid-files:        { use: grid-files }
  picture:           { use: map-picture, from: { poses: slam, tracks: identities } }
  truth-files:       { use: truth-files }
  true-bays-file:    { use: true-bays-file }
