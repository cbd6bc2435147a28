// Counts the people who cross a line in the map frame, and writes a row for each to crossings.csv.
// Left and right are as seen from the line's first point towards its second. It follows a tracker.
//
//   door: { use: script, with: { file: scripts/line-counter.rhai, params: { line: [[2, -1], [2, 1]] } } }

define_component("LineCount", #{
    doc: "How many have crossed a line so far, to its left and to its right.",
    framed: true,
    fields: #{ line: ["point"], left: "integer", right: "integer", label: "text" },
    draw: #{ shape: "arrow", at: "line", label: "label", colour: "#22d3ee", layer: "Counting line" },
});

if params.line == () {
    throw "give the line's two ends, as in `params: { line: [[2, -1], [2, 1]] }`";
}
let line = params.line;
let file = params.file ?? "crossings.csv";
// People are told by their pace. A class follows from the size, which a laser often overrates in a corridor.
let max_speed = params.max_speed ?? 3.0;
let classes = params.classes;
// A track is on a side only once it is this many metres from the line, so that one who lingers on it is not counted.
let margin = params.margin ?? 0.2;
// Where several stages have tracks of the same people, `params.tracker` names the one to follow.
let tracks = if params.tracker == () { query("Track") } else { query("Track", params.tracker) };

write_header(file, ["time", "track", "direction", "x", "y", "left", "right"]);
let left = state.left ?? 0;
let right = state.right ?? 0;
let before = state.places ?? #{};
// Where each track last was on one side. Tracks that have ended drop out.
let places = #{};

for track in tracks {
    let key = track.id.to_string();
    let here = track.position;
    let last = before[key];
    places[key] = last;
    if abs(side(here, line)) < margin {
        continue;
    }
    let direction = if last == () { 0 } else { crossing(last, here, line) };
    // A crossing waits until the tracker vouches for the track.
    if direction != 0 && !track.confirmed {
        continue;
    }
    let is_person = hypot(track.velocity.x, track.velocity.y) <= max_speed && (classes == () || track.class in classes);
    if direction != 0 && is_person {
        if direction > 0 { left += 1 } else { right += 1 }
        write_row(file, #{
            time: time,
            track: track.id,
            direction: if direction > 0 { "left" } else { "right" },
            x: here.x,
            y: here.y,
            left: left,
            right: right,
        });
    }
    places[key] = here;
}

state.places = places;
state.left = left;
state.right = right;
emit("LineCount", #{ line: points(line).to_array(), left: left, right: right, label: `${left} left, ${right} right` });
