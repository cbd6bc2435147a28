// Keeps only the returns inside a box about the vehicle, such as the lanes ahead.
//
//   region: { use: script, with: { file: scripts/keep-region.rhai, params: { x: [0, 20], y: [-5, 5] } } }

let x = params.x ?? [-20, 20];
let y = params.y ?? [-20, 20];
let region = [[x[0], y[0]], [x[1], y[0]], [x[1], y[1]], [x[0], y[1]]];

for scan in query("Scan") {
    scan.keep_points(scan.points().inside(region));
}
