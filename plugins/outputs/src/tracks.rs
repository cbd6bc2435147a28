use scanloom_formats::Rows;
use scanloom_sdk::prelude::*;
use scanloom_types::{ObjectClass, Track};

const FILE: &str = "tracks.csv";

/// The stamps of the tracks when they were last written. Tracks outlast the ticks that update them.
#[component]
#[derive(Default)]
pub struct WrittenTracks {
    stamps: Buf<f64>,
}

pub(crate) fn class_name(class: ObjectClass) -> &'static str {
    match class {
        ObjectClass::Unknown => "unknown",
        ObjectClass::Pedestrian => "pedestrian",
        ObjectClass::TwoWheeler => "two-wheeler",
        ObjectClass::Car => "car",
        ObjectClass::Truck => "truck",
    }
}

/// Writes `tracks.csv`: the confirmed tracks in the map frame, once for each of their stamps.
#[stage(finish)]
pub fn tracks_file(tracks: OptionalQuery<&Track>, mut written: State<WrittenTracks>, cx: Context) -> Result {
    cx.header(FILE, "time,id,x,y,vx,vy,length,width,class\n");
    let mut fresh: Vec<_> =
        tracks.iter().filter(|track| track.confirmed && !written.stamps.contains(&track.stamp)).collect();
    if fresh.is_empty() {
        return Ok(());
    }
    fresh.sort_by_key(|track| track.id);
    let mut rows = Rows::csv();
    for track in fresh {
        rows.time(track.stamp).integer(track.id).point(track.position).point(track.velocity);
        rows.number(track.length).number(track.width).text(class_name(track.class)).end();
    }
    rows.append_to(FILE, &cx);
    let mut stamps: Vec<_> = tracks.iter().map(|track| track.stamp).collect();
    stamps.dedup();
    written.stamps = stamps.into();
    Ok(())
}
