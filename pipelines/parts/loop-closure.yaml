version: 1
description: From matched scans to closed loops, the map frame, and a final map and path.
stages:
  submaps: { use: submaps }
  loops:   { use: loop-search }
  graph:   { use: pose-graph }
  prune:   { use: prune-map, auxiliary: true }
  refined: { use: refine-map }
