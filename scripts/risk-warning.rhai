// Warns each time that the risk on the vehicle's path rises above `params.limit` (0.3 unless given).
// It follows a `path-risk` stage.

for risk in query("PathRisk") {
    let high = risk.peak > (params.limit ?? 0.3);
    if high && !(state.high ?? false) {
        let percent = (risk.peak * 100.0).round().to_int();
        warn(`at ${time.round().to_int()} s: ${percent}% risk of meeting obstacle ${risk.obstacle} in ${risk.peak_ahead} s`);
    }
    state.high = high;
}
