//! The one HTML page, put together from its sources.

use base64::prelude::{BASE64_STANDARD, Engine as _};
use scanloom_sdk::Json;

use crate::subject::Subject;

const MARKUP: &str = include_str!("../web/page.html");
const STYLE: &str = include_str!("../web/style.css");

/// Each comes after those that it imports.
const SCRIPTS: &[&str] = &[
    include_str!("../web/dom.js"),
    include_str!("../web/decode.js"),
    include_str!("../web/replay.js"),
    include_str!("../web/world.js"),
    include_str!("../web/camera.js"),
    include_str!("../web/pen.js"),
    include_str!("../web/scene.js"),
    include_str!("../web/link.js"),
    include_str!("../web/transport.js"),
    include_str!("../web/inspector.js"),
    include_str!("../web/settings.js"),
    include_str!("../web/pipeline.js"),
    include_str!("../web/messages.js"),
    include_str!("../web/app.js"),
];

/// The page without a run, which asks the server that it came from.
pub fn live(subject: Subject) -> String {
    with_room(subject, 0)
}

/// The page with a run in it.
pub fn report(subject: Subject, run: &Json, packets: &[Vec<u8>]) -> String {
    // Without `<`, no text can end the script element.
    let run = run.to_string().replace('<', "\\u003c");
    let mut page = with_room(subject, run.len() + packets.iter().map(Vec::len).sum::<usize>() / 3 * 4);
    page.extend(["<script id=\"run\" type=\"application/json\">", &run, "</script>\n"]);
    for packets in packets {
        page.push_str("<script class=\"packets\" type=\"application/octet-stream\">");
        BASE64_STANDARD.encode_string(packets, &mut page);
        page.push_str("</script>\n");
    }
    page
}

/// Growing the page would cost a short run more than filling it.
fn with_room(subject: Subject, more_bytes: usize) -> String {
    const OWN_BYTES: usize = 128 << 10;
    let mut page = String::with_capacity(OWN_BYTES + more_bytes);
    page.extend([MARKUP, "<style>\n", STYLE, "</style>\n<script type=\"module\">\n"]);
    SCRIPTS.iter().chain(subject.scripts).for_each(|module| inline(module, &mut page));
    page + "</script>\n"
}

/// Adds a module without its imports. All modules share one scope, so no two may
/// declare the same name.
fn inline(module: &str, page: &mut String) {
    let mut rest = module;
    while let Some((before, import)) = rest.split_once("\nimport ") {
        page.push_str(before);
        rest = import.split_once(';').map_or("", |(_, after)| after);
    }
    page.push_str(rest);
}
