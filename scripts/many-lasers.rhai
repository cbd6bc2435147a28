// A pipeline that finds parked cars with any number of lasers, each in a recording of its own.
//
//   scanloom run scripts/many-lasers.rhai --set 'recordings=[front.clf, rear.clf]' --set strict=false

description("Find parked cars in the scans of several recordings.");

let recordings = variable("recordings", []);
if recordings.is_empty() {
    throw "name the recordings: --set 'recordings=[front.clf, rear.clf]'";
}

let found = [];
for (path, n) in recordings {
    let scans = #{ scans: `laser-${n}` };
    let cars = #{ hypotheses: `cars-${n}` };
    let segments = #{ segments: `segments-${n}` };

    open(`laser-${n}`, path);
    stage(`clusters-${n}`, "cluster").from(scans);
    stage(`segments-${n}`, "split-and-merge").from(#{ clusters: `clusters-${n}` });
    stage(`cars-${n}`, "vehicle-hypotheses").from(scans + segments);
    stage(`refine-${n}`, "refine-pose").from(scans + cars);
    stage(`edges-${n}`, "edge-filter").from(scans + cars + segments);
    stage(`support-${n}`, "vehicle-support").from(cars);
    if variable("strict", true) {
        stage(`see-through-${n}`, "see-through").from(scans + cars);
        stage(`sides-${n}`, "side-lengths").from(scans + cars);
    }
    found.push(`cars-${n}`);
}

stage("overlaps", "best-of-overlapping").from(#{ hypotheses: found });
stage("detections-file", "vehicle-detections-file").from(#{ hypotheses: found });
