version: 1
stages:
  all: { include: slam.yaml }
  my-read-scans: { use: read-scans }
  my-read-odometry: { use: read-odometry }
  my-read-poses: { use: read-poses }
  my-read-trajectory: { use: read-trajectory }
  my-read-grids: { use: read-grids }
  my-trajectory-file: { use: trajectory-file }
  my-tracks-file: { use: tracks-file }
  my-grid-files: { use: grid-files }
  my-landmarks-file: { use: landmarks-file }
  my-map-picture: { use: map-picture }
  my-record: { use: record }
