//! ROS recordings without ROS: ROS 1 bags, ROS 2 bags and MCAP files.
//!
//! A [`Player`] turns one into scans with their odometry, and a [`Recorder`] writes MCAP.
//!
//! | Module | Job |
//! |---|---|
//! | `storage` | the containers, each as a stream of messages |
//! | `messages` | the message types, in both encodings |
//! | `cloud` | finding the ground in a point cloud, and cutting a scan above it |
//! | `play` | which topics and frames to use, and joining scans with odometry |
//! | `write` | standard ROS 2 messages in MCAP |

mod cloud;
mod median;
mod messages;
mod options;
mod play;
mod storage;
mod tick;
mod write;

pub use options::{CloudBand, Options};
pub use play::{Contents, LaserSource, Player, TopicCount};
pub use storage::is_bag;
pub use tick::{Event, Tick};
pub use write::{Recorded, Recorder, RecorderOptions, Results};
