version: 1
description: A globally consistent map, with loop closing.
vars:
  scene: scenes/office.yaml
stages:
  source: { include: parts/laser.yaml }
  matched: { use: laser-odometry }
  submaps: { use: submaps }
  loops: { use: loop-search }
  graph: { use: pose-graph }
  refined: { use: refine-map }
  trajectory: { use: trajectory-file }
  grid-files: { use: grid-files }
  picture: { use: map-picture }
  truth: { use: truth-files }
