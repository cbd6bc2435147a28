version: 1
description: One tracker for what vehicle.yaml and other-vehicle.yaml detect.
vars: { endpoint: tcp/127.0.0.1:7447 }
stages:
  fleet:
    use: subscribe
    with:
      keys: [fleet/west, fleet/east]
      components: [Detection, SensorFrame]
      network: { listen: ["${endpoint}"] }
  # The detections are in the fleet's frame already, so the tracker stands at its origin.
  origin:      { use: script, with: { code: 'emit("VehiclePose", #{ stamp: time, quality: 1 });' } }
  tracker:     { use: tracker }
  tracks-file: { use: tracks-file }
