//! The simulator through the test host.

mod bundled;
mod realism;
mod sensors;

use scanloom_sdk::{Json, Next, Result, TestHost, json};
use scanloom_simulator::simulator;

fn host(scene: Json) -> Result<TestHost> {
    TestHost::new::<simulator>(json!({ "scene": scene }))
}

/// Runs to the end, showing each frame's stamp and entities.
fn run(host: &mut TestHost, mut each: impl FnMut(f64, &TestHost)) {
    while let Next::At(stamp) = host.peek().unwrap() {
        host.tick(stamp).unwrap();
        each(stamp, host);
    }
}
