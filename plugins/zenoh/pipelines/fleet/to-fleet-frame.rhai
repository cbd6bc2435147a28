// Restates a vehicle's detections, and where its sensors looked, in the frame that the fleet shares.
// `params.start` is the vehicle's first pose in that frame, and `params.vehicle` is its name.

fn place(frame, point) {
    let cos = cos(frame.yaw.to_float());
    let sin = sin(frame.yaw.to_float());
    #{ x: frame.x + cos * point.x - sin * point.y, y: frame.y + sin * point.x + cos * point.y }
}

fn compose(frame, pose) {
    place(frame, pose) + #{ yaw: frame.yaw + pose.yaw }
}

// R C Rᵀ
fn turn(yaw, c) {
    let cos = cos(yaw);
    let sin = sin(yaw);
    let xx = cos * cos * c[0][0] - 2 * cos * sin * c[0][1] + sin * sin * c[1][1];
    let xy = cos * sin * (c[0][0] - c[1][1]) + (cos * cos - sin * sin) * c[0][1];
    let yy = sin * sin * c[0][0] + 2 * cos * sin * c[0][1] + cos * cos * c[1][1];
    [[xx, xy], [xy, yy]]
}

let known = first("VehiclePose");
if known == () {
    return;
}
let vehicle = compose(params.start, known.pose);

for frame in query("SensorFrame") {
    let fields = frame.fields();
    fields.sensor = `${params.vehicle}/${frame.sensor}`;
    fields.view.mount = compose(vehicle, frame.view.mount);
    emit("SensorFrame", fields);
}
for detection in query("Detection") {
    let fields = detection.fields();
    fields.sensor = `${params.vehicle}/${detection.sensor}`;
    fields.position = place(vehicle, detection.position);
    fields.covariance = turn(vehicle.yaw, detection.covariance);
    emit("Detection", fields);
}
