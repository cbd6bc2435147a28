// Warns once when a collision with a track comes within `params.seconds` (2 unless given).
// It follows a `time-to-collision` stage, as in parts/collision-warning.yaml.

fn tenths(value) { (value * 10.0).round() / 10.0 }

let limit = params.seconds ?? 2.0;
let before = state.warned ?? [];

// A track stays on the list while it is on a collision course, so a time near the limit warns only once.
state.warned = [];
for collision in query("Collision") {
    let known = collision.track in before;
    if known || collision.seconds <= limit {
        state.warned.push(collision.track);
    }
    if !known && collision.seconds <= limit {
        let when = `at ${tenths(time)} s: collision in ${tenths(collision.seconds)} s`;
        warn(`${when} with track ${collision.track} (${collision.class}), closing at ${tenths(collision.closing_speed)} m/s`);
    }
}
