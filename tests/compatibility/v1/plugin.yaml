version: 1
description: The stages of plugin.rs, with built-in stages that read what they make.
stages:
  sensors:   { use: own-sensors, with: { frames: 3 } }
  nearest:   { use: nearest, with: { reach: 8 } }
  outlines:  { use: own-outlines }
  estimates: { use: own-estimates }
  survey:    { use: survey }
  copies:    { use: copy-fields, with: { originals: [Odometry], copies: [TruePose] }, from: { originals: sensors } }
  check:     { use: self-check }

  trajectory-file: { use: trajectory-file }
  tracks-file:     { use: tracks-file }
  landmarks-file:  { use: landmarks-file }
  detections-file: { use: vehicle-detections-file }
  grid-files:      { use: grid-files }
