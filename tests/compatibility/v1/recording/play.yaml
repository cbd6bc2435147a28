version: 1
stages:
  laser:  { use: recording, with: { path: office.mcap } }
  digest: { use: script, with: { file: digest.rhai } }
