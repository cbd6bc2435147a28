//! The `ros2` source and the `ros2-results` stage, which stand in for slam_toolbox or AMCL on a running robot.
//!
//! | Module | Job |
//! |---|---|
//! | `dds` | ROS 2's topics on DDS, as bytes |
//! | `names` | the namespace and the remapped topics |
//! | `node` | what the two stages share |
//! | `source` | messages in: `scanloom_ros` makes ticks of them, as it does of a bag |
//! | `results` | messages out, from threads of their own |

mod dds;
mod names;
mod node;
mod results;
mod source;

scanloom_sdk::plugin!("ros2", [source::ros2, results::ros2_results]);
#[cfg(feature = "shared-library")]
scanloom_sdk::export!(plugin);
