//! Stages that have the ports of the bundled ones, and do next to nothing.

use scanloom_sdk::prelude::*;

macro_rules! components {
    ($($name:ident($($option:ident),*)),*) => {$(
        #[component($($option),*)]
        #[derive(Default)]
        pub struct $name {
            value: u32,
        }
    )*};
}
components!(Scan(pooled), Detection(), Odometry(framed, relative), Matched(framed), Pose(framed));
components!(Transform(framed), Grid(framed), Track(framed));

macro_rules! stages {
    ($($name:ident[$($option:tt)*]($($port:ident: $ty:ty),*);)*) => {$(
        #[stage($($option)*)]
        pub fn $name($($port: $ty),*) -> Result {
            $(let _ = $port;)*
            Ok(())
        }
    )*};
}

/// A plugin that declares frames.
pub mod aware {
    use super::*;

    #[settings]
    pub struct NoSettings {}

    /// Offers a frame for ever.
    pub struct Clock;

    impl Resource for Clock {
        type Settings = NoSettings;

        fn create(_: NoSettings, _: &Setup) -> Result<Self> {
            Ok(Self)
        }
    }

    impl Feed for Clock {
        fn peek(&mut self, _: Log) -> Result<Next> {
            Ok(Next::At(0.0))
        }
    }

    #[settings]
    pub struct Listed {
        components: Vec<String>,
    }

    #[stage(frame = "odom")]
    pub fn matcher(
        _scans: Query<&Scan>,
        _odometry: OptionalQuery<&Odometry>,
        mut matched: Spawn<Matched>,
        mut poses: Spawn<Pose>,
    ) -> Result {
        matched.spawn(Matched::default());
        poses.spawn(Pose { value: 1 });
        Ok(())
    }

    #[stage(frame = "map", in_odom = "matched")]
    pub fn graph(matched: Query<&Matched>, mut poses: Spawn<Pose>, _transform: State<Transform>) -> Result {
        poses.extend(matched.iter().map(|_| Pose { value: 2 }));
        Ok(())
    }

    stages! {
        recording[](clock: Source<Clock>, scans: Spawn<Scan>, odometry: Spawn<Odometry>);
        laser[](clock: Source<Clock>, scans: Spawn<Scan>);
        subscribe[](params: Params<Listed>, components: scanloom_sdk::AnySpawn);
        publish[](params: Params<Listed>, components: scanloom_sdk::AnyQuery);
        reckon[](odometry: Query<&Odometry>, poses: Spawn<Pose>);
        pose_odometry[](poses: Query<&Pose>, odometry: Spawn<Odometry>);
        record[](odometry: OptionalQuery<&Odometry>, poses: OptionalQuery<&Pose>);
        filter[in_odom = "odometry"](odometry: OptionalQuery<&Odometry>, transform: OptionalQuery<&Transform>, grid: OptionalQuery<&Grid>, poses: Spawn<Pose>);
        match_grid[](grid: Query<&Grid>, poses: Spawn<Pose>);
        saved_map[](grid: Owned<Grid>);
        localize[frame = "map", in_odom = "matched"](matched: Query<&Matched>, grid: Query<&Grid>, poses: Spawn<Pose>);
        refine[finish_only](transform: Query<&Transform>, grid: Spawn<Grid>);
        classify[in_odom = "grid"](poses: Query<&Pose>, grid: Query<&Grid>, transform: OptionalQuery<&Transform>);
        local_grid[in_odom = "grid"](poses: Query<&Pose>, grid: State<Grid>);
        detect[](scans: Query<&Scan>, detections: Spawn<Detection>);
        fuse[](detections: Every<&Detection>, fused: Spawn<Detection>);
        tracker[](poses: Query<&Pose>, detections: OptionalQuery<&Detection>, tracks: Owned<Track>);
        identities[](tracks: Query<&Track>, identified: Owned<Track>);
        risk[](poses: Query<&Pose>, tracks: Query<&Track>);
        picture[](poses: Query<&Pose>, grid: OptionalQuery<&Grid>, tracks: Every<&Track>);
        trajectory_file[frame = "results", finish](poses: OptionalQuery<&Pose>);
        grid_file[finish_only, in_results = "grid"](grid: OptionalQuery<&Grid>);
    }

    plugin!(
        "aware",
        [
            recording,
            laser,
            subscribe,
            publish,
            matcher,
            graph,
            reckon,
            pose_odometry,
            record,
            filter,
            match_grid,
            saved_map,
            localize,
            refine,
            classify,
            local_grid,
            detect,
            fuse,
            tracker,
            identities,
            risk,
            picture,
            trajectory_file,
            grid_file,
        ]
    );
}

/// A plugin of the first release, whose components have no annotations.
pub mod released {
    use scanloom_sdk::prelude::*;

    components!(Pose(), Track());

    stages! {
        old_risk[](poses: Query<&Pose>, tracks: OptionalQuery<&Track>);
        old_tracker[](tracks: Owned<Track>);
    }

    plugin!("released", [old_risk, old_tracker]);
}
