//! Reading and comparing the paths that `slam` and `localize` write.

use super::Sandbox;

/// Another way through the office, from a start that is 11 m ahead of the usual one and 12 m to its left.
const OTHER_ROUTE: &str = "laser.scene.vehicle.points=[[10, 12], [24, 12], [24, 0], [10, 0]]";

pub fn positions(sandbox: &Sandbox, file: &str) -> Vec<[f64; 2]> {
    let position = |line: &str| [1, 2].map(|column| line.split(' ').nth(column).unwrap().parse().unwrap());
    sandbox.read(file).lines().map(position).collect()
}

pub fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The farthest that the path in a folder strays from the true one.
pub fn worst_error(sandbox: &Sandbox, out: &str) -> f64 {
    let (found, truth) = (format!("{out}/trajectory.tum"), format!("{out}/truth.tum"));
    sandbox.printed(&["eval", "trajectory", &found, &truth])["metres_max"].as_f64().unwrap()
}

/// Records the other route, and gives its true positions in the usual route's frame.
pub fn record_other_route(sandbox: &Sandbox) -> Vec<[f64; 2]> {
    let stages = "stages: { source: { include: parts/laser.yaml }, record: { use: record }, truth: { use: truth-files } }";
    sandbox.write("record.yaml", format!("version: 1\nvars: {{ scene: scenes/office.yaml }}\n{stages}"));
    sandbox.succeed(&["run", "record.yaml", "--set", OTHER_ROUTE, "--out", "other"]);
    positions(sandbox, "other/truth.tum").into_iter().map(|[x, y]| [x + 11.0, y + 12.0]).collect()
}
