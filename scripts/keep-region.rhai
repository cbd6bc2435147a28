// Keeps only the returns inside a box about the vehicle, such as the lanes ahead.
//
//   region: { use: script, with: { file: scripts/keep-region.rhai, params: { x: [0, 20], y: [-5, 5] } } }

let x = params.x ?? [-20, 20];
let y = params.y ?? [-20, 20];
// NaN marks a reading that says nothing. Infinity would claim that the beam saw free space.
let invalid = 0.0 / 0.0;

for scan in query("Scan") {
    let ranges = scan.ranges;
    let mount = scan.mount;
    let first = mount.yaw + scan.first_angle;
    let step = scan.angle_step;
    for beam in 0..ranges.len() {
        let bearing = first + step * beam;
        let ahead = mount.x + ranges[beam] * cos(bearing);
        let left = mount.y + ranges[beam] * sin(bearing);
        if !(ahead >= x[0] && ahead <= x[1] && left >= y[0] && left <= y[1]) {
            ranges[beam] = invalid;
        }
    }
    scan.ranges = ranges;
}
