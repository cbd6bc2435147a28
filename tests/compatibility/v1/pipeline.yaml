version: 1
description: Uses each key of a version 1 pipeline.
vars: { margin: 0.5 }
plugins: [clearance.so]
on_error: stop
stages:
  all: { include: car-park.yaml, vars: { scene: scenes/car-park.yaml } }
  particles: { with: { count: 5 } }
  picture: { enabled: false }
  clearance: { use: clearance, with: { margin: "${margin}" }, from: { scans: laser }, after: laser }
  closest:
    if: ${margin}
    use: script
    with: { file: closest.rhai, params: { unit: scans }, finish: true }
    when: count("Clearance") > 0
tests:
  - name: the script keeps the least clearance
    given: { laser: [{ Scan: { ranges: [4, .nan, 2.5, .inf] } }] }
    set: { clearance.margin: 1 }
    ticks: 2
    assert:
      - first("Clearance").metres == 1.5
      - count("Track", "closest") == 1 && first("Track").position.x == 1.5
