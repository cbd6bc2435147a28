version: 1
description: The files of a run that has a pose, a grid and tracks.
stages:
  trajectory-file: { use: trajectory-file }
  tracks-file:     { use: tracks-file }
  grid-files:      { use: grid-files }
  picture:         { use: map-picture }
  truth-files:     { use: truth-files }
