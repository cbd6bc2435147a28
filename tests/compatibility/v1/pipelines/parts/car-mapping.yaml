version: 1
description: From parked cars and odometry to the vehicle's pose and a map of them (Landmark).
stages:
  particles: { use: particles, with: { count: 100 } }
  resample:  { use: resample }
  slam:      { use: fastslam-cars, with: { max_range: 25, probation: 5 } }
  clear:     { use: clear-landmarks }
  map:       { use: final-map }
