version: 1
description: Measure the clearance in C, and warn from a script.
plugins: [clearance]
stages:
  source: { include: parts/laser.yaml }
  clearance: { use: clearance, with: { margin: 0.5 } }
  alarm:
    use: script
    with: { code: 'if query("Clearance").some(|free| free.metres < 0.5) { warn("too close") }' }
tests:
  - name: the nearest valid return counts, less the margin
    given: { laser: [{ Scan: { ranges: [4, .nan, 2.5, .inf] } }] }
    assert: first("Clearance").metres == 2.0
