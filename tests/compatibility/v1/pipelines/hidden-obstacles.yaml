version: 1
description: The probability map of obstacles out of sight, on the simulated RoboFlag field.
stages:
  field:     { use: playing-field, with: { length: 60, width: 40 } }
  game:      { use: roboflag, with: { obstacles: 8, speed: 5, turn_rate: 1.6, interval: 0.5 } }
  model:     { use: obstacle-model, with: { speed: 5, turn_rate: 1.6 } }
  predict:   { use: predict-densities }
  associate: { use: associate-obstacles, with: { obstacles: 8, cell: 1 } }
  map:       { use: probability-map }
  risk:      { use: path-risk, with: { horizon: 1.5, points: 3 } }

  associations-file: { use: associations-file }
  trajectory-file:   { use: trajectory-file }
  pictures:          { use: probability-pictures }
  score:             { use: hidden-score }
