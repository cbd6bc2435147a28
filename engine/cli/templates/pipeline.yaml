# Try `scanloom run pipeline.yaml --watch --rate 1`, then edit this file or rebuild the plugin.
version: 1
description: List the nearest return of each scan.
plugins: [target/debug/PLUGIN_NAME]
stages:
  source: { include: parts/laser.yaml }
  nearest: { use: nearest, with: { reach: 8 } }
