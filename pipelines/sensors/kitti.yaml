version: 1
description: PointRCNN and RRC on KITTI
sensors:
  lidar:  { score: { min: 0, midpoint: 3.3, scale: 1.25 } }
  camera: { score: { midpoint: 0, scale: 0.25 } }
