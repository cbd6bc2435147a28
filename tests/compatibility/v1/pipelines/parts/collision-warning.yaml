version: 1
description: Warn of tracks that the vehicle is about to meet. Include it after a tracker.
stages:
  collisions: { use: time-to-collision }
  warning:    { use: script, with: { file: ../../scripts/collision-warning.rhai, params: { seconds: 2 } } }
