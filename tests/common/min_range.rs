//! The check that every source of scans gets: `laser.min_range` means the same for all of them.

use super::Sandbox;

const PIPELINE: &str = r#"
version: 1
stages:
  source: { include: parts/laser.yaml }
  ranges: { use: script, with: { code: 'for range in first("Scan").ranges { print("range " + range) }' } }
"#;

/// The first scan's ranges.
fn ranges(sandbox: &Sandbox, input: &[&str], settings: &[&str]) -> Vec<f64> {
    let said =
        sandbox.succeed(&[&["run", "ranges.yaml"], input, &["--ticks", "1"], settings].concat()).stderr;
    let printed = said.lines().filter_map(|line| line.rsplit_once("range "));
    printed.map(|(_, range)| range.parse().unwrap()).collect()
}

/// Asserts that the returns nearer than `min_range` become invalid, and that no other beam changes.
#[track_caller]
pub fn assert_min_range(sandbox: &Sandbox, input: &[&str], min_range: f64) {
    sandbox.write("ranges.yaml", PIPELINE);
    let all = ranges(sandbox, input, &[]);
    let kept = ranges(sandbox, input, &[&format!("--set=laser.min_range={min_range}")]);
    assert!(all.iter().any(|range| *range < min_range), "{input:?} has no near return");
    assert!(kept.iter().any(|range| range.is_finite()), "{input:?} has no far return");
    assert_eq!(all.len(), kept.len());
    for (before, after) in all.into_iter().zip(kept) {
        let is_right = if before >= min_range { after == before } else { after.is_nan() };
        assert!(is_right, "{input:?}: {before} became {after}");
    }
}
