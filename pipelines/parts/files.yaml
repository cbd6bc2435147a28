version: 1
description: The files of whatever the stages before it have found, all in the frame of trajectory.tum.
stages:
  trajectory-file: { use: trajectory-file }
  detections-file: { only_with: Hypothesis, auxiliary: true, use: vehicle-detections-file }
  vehicles-file:   { only_with: Landmark, auxiliary: true, use: landmarks-file, with: { name: vehicles.csv } }
  tracks-file:     { only_with: Track, auxiliary: true, use: tracks-file }
  grid-files:      { only_with: Grid, auxiliary: true, use: grid-files }
  picture:         { use: map-picture }
  truth-files:     { use: truth-files }
  # A running robot gets its results back.
  ros2:            { if_has: "ros2://", auxiliary: true, use: ros2-results }
