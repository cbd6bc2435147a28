//! ROS recordings without ROS: ROS 1 bags, ROS 2 bags and MCAP files.
//!
//! A [`Player`] turns one into scans with their odometry, and a [`Recorder`] writes MCAP. A
//! [`LivePlayer`] does for the messages of a running system what a [`Player`] does for a file.
//!
//! | Module | Job |
//! |---|---|
//! | `storage` | the containers, each as a stream of messages |
//! | `messages` | the message types, in both encodings |
//! | `cloud` | finding the ground in a point cloud, and cutting a scan above it |
//! | `play` | which topics and frames to use, and joining scans with odometry |
//! | [`decode`], [`encode`] | single ROS 2 messages, from and to components |
//! | `write` | a run in MCAP |

mod cloud;
pub mod decode;
pub mod encode;
mod median;
mod messages;
mod options;
mod play;
mod storage;
mod tick;
mod write;

pub use options::{CloudBand, Options, check_source_settings, with_max_range};
pub use play::live::{InputKind, LiveContents, LiveEvent, LivePlayer, RobotFrames};
pub use play::{Contents, LaserSource, Player, TopicCount};
pub use storage::is_bag;
pub use tick::{Event, Tick};
pub use write::{Recorded, Recorder, RecorderOptions, Results};
