//! The ticks and remarks that wait for the pipeline.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use scanloom_ros::{LiveContents, RobotFrames, Tick};
use scanloom_sdk::Waker;
use scanloom_sdk::prelude::*;
use scanloom_types::InitialPose;

use crate::node::lock;

const MAX_REMARKS: usize = 256;

pub enum Frame {
    Scan(Tick, RobotFrames),
    /// The last one of a run that only listens.
    Contents(f64, LiveContents),
}

enum Remark {
    Info(String),
    Warning(String),
}

#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub scans: u64,
    pub dropped: u64,
}

#[derive(Default)]
struct Waiting {
    frames: VecDeque<(Frame, Instant)>,
    remarks: Vec<Remark>,
    said: BTreeSet<String>,
    initial_pose: Option<InitialPose>,
    counts: Counts,
}

pub struct Inbox {
    waiting: Mutex<Waiting>,
    max_delay: Duration,
    waker: Waker,
}

impl Inbox {
    pub fn new(max_delay: Duration, waker: Waker) -> Self {
        Self { waiting: Mutex::default(), max_delay, waker }
    }

    /// Drops the frames that have waited too long, so that a slow pipeline skips ahead.
    pub fn push(&self, frame: Frame) {
        let mut waiting = lock(&self.waiting);
        while waiting.frames.pop_front_if(|(_, queued)| queued.elapsed() > self.max_delay).is_some() {
            waiting.counts.dropped += 1;
        }
        waiting.counts.scans += u64::from(matches!(frame, Frame::Scan(..)));
        waiting.frames.push_back((frame, Instant::now()));
        drop(waiting);
        self.waker.wake();
    }

    pub fn pop(&self) -> Option<Frame> {
        lock(&self.waiting).frames.pop_front().map(|(frame, _)| frame)
    }

    pub fn counts(&self) -> Counts {
        lock(&self.waiting).counts
    }

    pub fn set_initial_pose(&self, pose: InitialPose) {
        lock(&self.waiting).initial_pose = Some(pose);
    }

    pub fn take_initial_pose(&self) -> Option<InitialPose> {
        lock(&self.waiting).initial_pose.take()
    }

    pub fn info(&self, words: String) {
        let remarks = &mut lock(&self.waiting).remarks;
        if remarks.len() < MAX_REMARKS {
            remarks.push(Remark::Info(words));
        }
    }

    /// The same words are passed on once.
    pub fn warn(&self, words: String) {
        let mut waiting = lock(&self.waiting);
        if waiting.said.len() < MAX_REMARKS && waiting.said.insert(words.clone()) {
            waiting.remarks.push(Remark::Warning(words));
        }
    }

    pub fn relay_remarks(&self, log: Log) {
        let remarks = std::mem::take(&mut lock(&self.waiting).remarks);
        for remark in remarks {
            match remark {
                Remark::Info(words) => log.info(words),
                Remark::Warning(words) => log.warn(words),
            }
        }
    }
}
