// Raises an alarm each time that something enters a polygon about the vehicle. It is no certified safety function.
//
//   zone: { use: script, with: { file: scripts/safety-zone.rhai, params: { zone: [[0, -1], [3, -1], [3, 1], [0, 1]] } } }

define_component("SafetyZone", #{
    doc: "A watched polygon, in the vehicle frame.",
    fields: #{ outline: ["point"], occupied: "bool" },
    draw: #{ shape: "polygon", at: "outline", colour: "#fbbf24", layer: "Safety zone" },
});
define_component("Intrusion", #{
    doc: "The returns of one scan that are in a safety zone.",
    fields: #{ returns: ["point"], distance: "number" },
    draw: #{ shape: "dots", at: "returns", colour: "#ff4d6d", layer: "Intrusions" },
});

let zone = points(params.zone ?? [[0, -0.5], [1.5, -0.5], [1.5, 0.5], [0, 0.5]]);
// Fewer returns in one scan are taken for noise.
let min_returns = params.min_returns ?? 3;
// The zone must be free for this many seconds before the alarm ends, so that one visit raises one alarm.
let hold = params.hold ?? 0.5;

let message = "";
for scan in query("Scan") {
    let returns = scan.points().inside(zone);
    if returns.len() >= max(min_returns, 1) {
        let metres = distance(returns.nearest([0, 0]), [0, 0]);
        emit("Intrusion", #{ returns: returns.to_array(), distance: metres });
        message = `something is in the safety zone, ${(metres * 100.0).round() / 100.0} m away`;
        state.last_intrusion = time;
    }
}

let occupied = state.last_intrusion != () && abs(time - state.last_intrusion) <= hold;
alarm("zone", occupied, message);
emit("SafetyZone", #{ outline: zone.to_array(), occupied: occupied });
