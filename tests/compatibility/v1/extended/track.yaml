version: 1
stages:
  all: { include: track.yaml }
  my-read-odometry: { use: read-odometry }
  my-read-poses: { use: read-poses }
  my-read-tracks: { use: read-tracks }
  my-read-detections: { use: read-detections }
  my-trajectory-file: { use: trajectory-file }
  my-tracks-file: { use: tracks-file }
  my-grid-files: { use: grid-files }
  my-landmarks-file: { use: landmarks-file }
  my-map-picture: { use: map-picture }
  my-record: { use: record }
