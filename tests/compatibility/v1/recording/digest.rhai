// Prints a line for each scan and each odometry reading, which changes if any of their values does.
for scan in query("Scan") {
    let invalid = 0;
    let no_returns = 0;
    let moment = 0.0;
    for (range, beam) in scan.ranges {
        if range > 1e30 { no_returns += 1 } else if range > 0.0 { moment += range * (beam + 1) } else { invalid += 1 }
    }
    let mount = scan.mount;
    let beams = [scan.first_angle, scan.angle_step, scan.beam_interval, scan.max_range, invalid, no_returns, moment];
    print(`scan ${[scan.stamp, mount.x, mount.y, mount.yaw] + beams}`);
}
for odometry in query("Odometry") {
    print(`odometry ${[odometry.stamp, odometry.pose.x, odometry.pose.y, odometry.pose.yaw]}`);
}
