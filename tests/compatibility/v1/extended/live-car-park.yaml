version: 1
stages:
  all: { include: live-car-park.yaml }
  my-read-scans: { use: read-scans }
  my-read-trajectory: { use: read-trajectory }
  my-read-grids: { use: read-grids }
  my-read-landmarks: { use: read-landmarks }
  my-read-particles: { use: read-particles }
  my-read-hypotheses: { use: read-hypotheses }
  my-grid-files: { use: grid-files }
  my-landmarks-file: { use: landmarks-file }
