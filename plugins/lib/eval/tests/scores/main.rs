//! Scores of small cases that can be worked out on paper.

mod independent;

use clap::Parser;
use scanloom_eval::{Command, run};
use serde_json::{Value, json};
use tempfile::TempDir;

#[derive(Parser)]
struct Line {
    #[command(subcommand)]
    command: Command,
}

/// A folder of files.
struct Case(TempDir);

impl Case {
    fn new(files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
        Self(folder)
    }

    /// The words of a command, with this case's files by their whole paths.
    fn words(&self, line: &str) -> Vec<String> {
        let whole = |word| Some(self.0.path().join(word)).filter(|path| path.exists());
        line.split(' ')
            .map(|word| whole(word).map_or(word.into(), |path| path.display().to_string()))
            .collect()
    }

    fn eval(&self, line: &str) -> anyhow::Result<Value> {
        run(Line::try_parse_from(["eval".into()].into_iter().chain(self.words(line)))?.command)
    }

    #[track_caller]
    fn expect(&self, line: &str, expected: Value) {
        let scores = self.eval(line).unwrap();
        expected
            .as_object()
            .unwrap()
            .iter()
            .for_each(|(key, value)| assert_eq!(scores[key], *value, "{key}"));
    }

    #[track_caller]
    fn refuses(&self, line: &str, words: &str) {
        let message = format!("{:#}", self.eval(line).unwrap_err());
        assert!(message.contains(words), "{message}");
    }
}

/// East at 1 m/s.
const EAST: &str =
    "# time x y z qx qy qz qw\n0 0 0 0 0 0 0 1\n1 1 0 0 0 0 0 1\n\n2 2 0 0 0 0 0 1\n3 3 0 0 0 0 0 1\n";

#[test]
fn relations_can_be_limited_to_short_ones() {
    let case = Case::new(&[
        ("run", EAST),
        ("ref", "0 1 1 0.1 0 0 0 0\n3 0 -3.5 0 0 0 0 0\n"),
        ("late", "0 9 0 0 0 0 0 0"),
    ]);
    case.expect("relations run ref", json!({ "relations": 2, "metres": 0.3, "metres_max": 0.5 }));
    case.expect("relations run ref --under 2", json!({ "relations": 1, "metres": 0.1 }));
    case.refuses("relations run late", "1 of 1 relations have no pose");
}

#[test]
fn fixes_are_aligned_but_a_true_path_is_not() {
    let north = "0 0 0 0 0 0 0 1\n4 0 4 0 0 0 0 1\n";
    let case =
        Case::new(&[("run", EAST), ("fixes", "time,x,y\n0,7,7\n1.5,7,8.5\n3,7,10\n"), ("true", north)]);
    case.expect("gps run fixes --lever -1 2", json!({ "fixes": 3, "rms": 0.0 }));
    case.expect("trajectory run true", json!({ "poses": 4, "end_metres": 4.2426, "aligned_rms": 0.0 }));
    case.refuses("trajectory true run", "does not cover 4 s");
}

#[test]
fn a_car_is_found_either_way_round_but_not_sideways() {
    let real = "time,x,y,yaw,ignore\n1,10,0,0,0\n1,20,0,0,0\n1,25,5,0,1\n";
    let found = "time,x,y,yaw\n1,10.5,0,3.14159\n1,20,0,1.5\n1,26,5,0\n1,-9,0,0\n";
    let expected = json!({ "cars": 2, "hits": 1, "false": 1, "f1": 0.5, "metres": 0.5 });
    Case::new(&[("real", real), ("found", found)]).expect("cars found real", expected);
}

#[test]
fn a_second_landmark_on_a_car_is_a_duplicate() {
    let real = "x,y,yaw,length,width,ignore\n0,0,0,4,2,0\n10,0,0,4,2,0\n20,0,0,4,2,1\n";
    let case = Case::new(&[("real", real), ("map", "id,x,y\n1,0.2,0\n2,1.8,0\n3,20,0\n4,30,0\n")]);
    let counts =
        json!({ "landmarks": 2, "hits": 1, "false": 2, "duplicates": 1, "metres": 0.2, "degrees": null });
    case.expect("landmarks map real", counts);
    case.expect("landmarks map real", json!({ "precision": 0.3333, "recall": 0.5 }));
}

#[test]
fn parked_cars_count_as_clear_or_near_and_only_labelled_places_can_be_wrong() {
    let real = "x,y,yaw,length,width,most_returns,ignore\n\
        10,0,0,4,2,50,0\n10,4,0,4,2,50,0\n10,8,0,4,2,12,1\n10,-4,0,4,2,9,1\n20,0,0,9,2,50,1\n29,0,0,4,2,50,0\n";
    // A hit, one sideways, a hit with a duplicate, one by a poorly seen car, one on the lorry, one behind.
    let map = "x,y,yaw\n10.5,0,3.1\n10,4,1.5\n10,8,0\n11.5,8,0\n11.5,-4,0\n23.5,0,0\n-9,0,0\n";
    let case = Case::new(&[("path", EAST), ("real", real), ("map", map), ("none", "x,y,yaw\n")]);
    let counts = json!({ "hits": 2, "false": 3, "clear": 3, "clear_found": 1, "near": 3, "near_found": 2 });
    case.expect("parked map path real", counts);
    let ahead = json!({ "false": 2, "precision": 0.5, "clear_recall": 0.3333, "near_recall": 0.6667 });
    case.expect("parked map path real --bearing 38", ahead);
    case.expect("parked map path real map path real --bearing 38 --bearing 180", json!({ "false": 5 }));
    case.expect("parked none path real", json!({ "near": 3, "precision": 0.0, "metres": null }));
    case.refuses("parked map path real --bearing 38 --bearing 90", "once for each of the 1 drives");
    case.refuses("parked map path", "three files");
    case.refuses("parked map path map", "length");
}

#[test]
fn tracks_count_switches_and_pool_over_drives() {
    let case = Case::new(&[
        ("run", EAST),
        ("real", "time,id,x,y,ignore\n0,a,5,0,0\n1,a,5,0,0\n2,a,5,0,0\n3,a,5,0,0\n"),
        // Track 2 is nearer at 1 s, but track 1 keeps the object until it ends.
        ("split", "time,id,x,y\n0,1,5,0\n1,1,6.4,0\n1,2,6,0\n2,1,7,0\n3,2,8,0\n"),
        ("none", "time,id,x,y\n"),
    ]);
    let expected = json!({ "objects": 4, "hits": 4, "false": 1, "switches": 1, "mota": 0.5, "idf1": 0.6667 });
    case.expect("tracks split run real --radius 1", expected);
    case.expect(
        "tracks split run real none run real --radius 1",
        json!({ "objects": 8, "mota": 0.25, "idf1": 0.4615 }),
    );
    case.refuses("tracks split run real --radius 1 --range 2", "no object that counts");
    case.refuses("tracks split run --radius 1", "three files");
    case.refuses("tracks split run real --radius nan", "above 0");
}

#[test]
fn a_bad_line_is_named() {
    let case = Case::new(&[
        ("run", EAST),
        ("short", "0 0 0 0 0 0 0 1\n1 2 3\n"),
        ("nan", "0 NaN 0 0 0 0 0 1"),
        ("empty", ""),
    ]);
    case.refuses("trajectory short run", "short, line 2: expected the 8 numbers");
    case.refuses("trajectory nan run", "found `NaN`");
    case.refuses("trajectory empty run", "empty has no lines");
}
