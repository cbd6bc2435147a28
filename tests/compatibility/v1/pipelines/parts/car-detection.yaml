version: 1
description: From scans to parked cars (Hypothesis), each scan by itself.
stages:
  clusters:    { use: cluster, with: { gap: 0.4 } }
  segments:    { use: split-and-merge }
  hypotheses:
    use: vehicle-hypotheses
    with:
      length: 4.2
      width: 1.7
      other_classes: [{ name: van, length: 5.3, width: 1.9 }]
  refine:      { use: refine-pose }
  edges:       { use: edge-filter }
  support:     { use: vehicle-support }
  see-through: { use: see-through }
  sides:       { use: side-lengths }
  overlaps:    { use: best-of-overlapping }
