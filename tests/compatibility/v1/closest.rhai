if finishing {
    warn(`${state.scans} ${params.unit}`);
    return;
}
for free in query("Clearance", "clearance") {
    state.scans = (state.scans ?? 0) + 1;
    let closest = first("Track");
    if closest == () {
        keep("Track", #{ position: #{ x: free.metres }, "class": "unknown" });
    } else {
        closest.position.x = min(closest.position.x, free.metres);
    }
}
