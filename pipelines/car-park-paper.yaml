version: 1
description: Map parked cars by the plain method of Tay, Pradalier and Laugier (2005).
stages:
  source:      { include: parts/laser.yaml }
  detection:   { include: parts/car-detection.yaml }
  mapping:     { include: parts/car-mapping.yaml }
  files:       { include: parts/files.yaml }
  clusters:    { with: { grazing_angle: 0, skip: 0 } }
  hypotheses:  { with: { other_classes: [] } }
  refine:      { enabled: false }
  support:     { with: { threshold: 2.5 } }
  see-through: { enabled: false }
  sides:       { enabled: false }
  overlaps:    { with: { lead: 0 } }
  slam:        { with: { scatter: 1, probation: 0, capture: 0 } }
  clear:       { enabled: false }
  map:         { with: { min_sightings: 1, refresh: 0 } }
