//! Look-alikes, wrong maps, given poses and kidnapping: the right pose, or a warning that says why not.

use crate::common::Sandbox;
use crate::floor::{Floor, Log, PERIOD};
use crate::{LIVE_POSES, distance, positions};

/// How a run went.
struct Outcome {
    /// Of each pose as it was known at the time, in metres.
    errors: Vec<f64>,
    said: String,
}

impl Outcome {
    fn of(map: &Floor, log: &Log, settings: &[&str]) -> Self {
        Self::with_stages("", map, log, settings)
    }

    fn with_stages(stages: &str, map: &Floor, log: &Log, settings: &[&str]) -> Self {
        let sandbox = Sandbox::new();
        map.write_map(
            sandbox.write("drive.clf", &log.text).write("live.yaml", [LIVE_POSES, stages].concat()),
        );
        let mut command = vec!["run", "live.yaml", "drive.clf", "--no-report", "--set", "map=map.yaml"];
        command.extend(settings.iter().flat_map(|setting| ["--set", setting]));
        let said = sandbox.succeed(&command).stderr;
        let found = positions(&sandbox, "out/trajectory.tum");
        assert_eq!(found.len(), log.truth.len());
        let errors = found.iter().zip(&log.truth).map(|(at, [x, y, _])| distance(*at, [*x, *y])).collect();
        Self { errors, said }
    }

    #[track_caller]
    fn is_right_from(&self, scan: usize, metres: f64) -> &Self {
        assert!(
            self.errors[scan..].iter().all(|error| *error < metres),
            "{:.2?}\n{}",
            self.errors,
            self.said
        );
        self
    }

    #[track_caller]
    fn says(&self, words: &str) -> &Self {
        assert!(self.said.contains(words), "no `{words}` in:\n{}", self.said);
        self
    }

    #[track_caller]
    fn never_says(&self, words: &str) -> &Self {
        assert!(!self.said.contains(words), "`{words}` in:\n{}", self.said);
        self
    }
}

const LEFT_ROOM: [f64; 3] = [1.5, 3.0, 0.1];
const RIGHT_ROOM: [f64; 3] = [9.0, 2.5, 0.2];

#[test]
fn a_parked_vehicle_finds_itself_from_one_view_even_beside_things_that_the_map_lacks() {
    let crates = Floor::flat().with(&[[4.0, 2.6, 4.4, 3.2], [2.5, 0.6, 3.1, 1.0]]);
    let log = Log::default().stand(&crates, LEFT_ROOM, 20);
    Outcome::of(&Floor::flat(), &log, &[]).is_right_from(8, 0.1).never_says("warning: pose");
}

#[test]
fn a_parked_vehicle_finds_itself_once_its_view_clears() {
    let boxed_in = Floor::flat().with(&[[2.0, 0.2, 2.1, 2.9], [2.3, 2.9, 2.4, 3.3], [1.9, 3.3, 2.0, 6.8]]);
    let log = Log::default().stand(&boxed_in, LEFT_ROOM, 100).stand(&Floor::flat(), LEFT_ROOM, 150);
    Outcome::of(&Floor::flat(), &log, &[]).is_right_from(240, 0.1);
}

#[test]
fn identical_aisles_are_called_ambiguous_however_long_the_drive() {
    let log = Log::default().drive(&Floor::warehouse(), [5.0, 7.0, 0.0], 0.08, 160);
    Outcome::of(&Floor::warehouse(), &log, &[])
        .says("no pose from 100.0 s to 130.0 s")
        .says("is ambiguous")
        .says("`pose.start=[x,y,yaw]`")
        .never_says("found the pose");
}

#[test]
fn the_drive_tells_aisles_apart_where_no_single_view_does() {
    // Only the aisle at y = 7 has both pallets, and they are too far apart for one view or one search.
    let first = |y: f64| [5.0, y + 0.2, 5.8, y + 1.0];
    let second = |y: f64| [24.0, y + 0.2, 24.8, y + 1.0];
    let floor = Floor::warehouse().with(&[first(7.0), first(10.0), second(7.0), second(4.0)]);
    let log = Log::default().drive(&floor, [4.2, 6.8, 0.0], 0.15, 125);
    let outcome = Outcome::of(&floor, &log, &[]);
    outcome.is_right_from(120, 0.15).never_says("lost at");
    assert!(outcome.errors[..70].iter().all(|error| *error > 1.0), "it cannot know yet: {}", outcome.said);
}

#[test]
fn a_wrong_map_is_said_not_to_fit() {
    for (map, floor, start) in
        [(Floor::warehouse(), Floor::flat(), LEFT_ROOM), (Floor::flat(), Floor::warehouse(), [5.0, 7.0, 0.0])]
    {
        let log = Log::default().drive(&floor, start, 0.1, 40);
        Outcome::of(&map, &log, &[])
            .says("does not fit")
            .never_says("ambiguous")
            .never_says("found the pose");
    }
}

#[test]
fn a_start_picks_the_aisle_and_its_end_mends_the_position_along_it() {
    let log = Log::default().drive(&Floor::warehouse(), [8.0, 7.0, 0.0], 0.15, 100);
    for start in ["pose.start=[8.3,7.4,0.35]", "pose.start=[7.6,6.7,-0.35]"] {
        let outcome = Outcome::of(&Floor::warehouse(), &log, &[start, "laser.max_range=6"]);
        outcome.is_right_from(0, 0.75).is_right_from(98, 0.15).never_says("warning: pose");
    }
}

#[test]
fn a_wrong_start_is_named_and_overruled() {
    let log = Log::default().stand(&Floor::flat(), LEFT_ROOM, 20);
    for start in ["pose.start=[9,5.5,3]", "pose.start=[900,0,0]"] {
        let outcome = Outcome::of(&Floor::flat(), &log, &[start]);
        outcome.says("does not fit the map near the given pose").is_right_from(10, 0.1);
    }
    Outcome::of(&Floor::flat(), &log, &["pose.start=[1e300,0,0]"]).says("is ignored").is_right_from(10, 0.1);
}

#[test]
fn an_initial_pose_overrules_the_present_one_at_any_tick() {
    let click = r#"  click:
    use: script
    after: laser
    with: { code: 'if tick == 20 { emit("InitialPose", #{ pose: #{ x: 10.0, y: 7.4, yaw: -0.3 } }); }' }
"#;
    let log = Log::default().drive(&Floor::warehouse(), [8.0, 7.0, 0.0], 0.1, 40);
    for settings in [&[][..], &["pose.start=[8,10,0]"]] {
        let outcome = Outcome::with_stages(click, &Floor::warehouse(), &log, settings);
        assert!(outcome.errors[15] > 2.5);
        outcome.is_right_from(21, 0.2).never_says("warning: pose");
    }
}

#[test]
fn a_carried_vehicle_says_that_it_is_lost_and_finds_itself_again() {
    for step in [0.0, 0.03] {
        let log = Log::default().drive(&Floor::flat(), LEFT_ROOM, 0.05, 50);
        let log = log.drive(&Floor::flat(), RIGHT_ROOM, step, (15.0 / PERIOD) as u32);
        Outcome::of(&Floor::flat(), &log, &[]).says("lost at 11").is_right_from(110, 0.1);
    }
}

#[test]
fn a_vehicle_that_was_only_hidden_keeps_its_aisle() {
    let (pose, floor) = ([22.0, 7.0, 0.0], Floor::warehouse());
    let crowd = floor.clone().with(&[[22.0, 7.4, 23.0, 7.5], [22.0, 6.5, 23.0, 6.6], [22.9, 6.5, 23.0, 7.5]]);
    let log = Log::default().stand(&floor, pose, 20).stand(&crowd, pose, 60).stand(&floor, pose, 100);
    let outcome = Outcome::of(&floor, &log, &["pose.start=[22,7,0]"]);
    outcome.says("lost at").is_right_from(170, 0.15).never_says("was not found");
}
