//! Reads a file of parking bays.

use std::collections::BTreeSet;

use scanloom_formats::Table;
use scanloom_sdk::prelude::*;
use scanloom_types::{Pose, Rectangle};

use crate::Bay;

const COLUMNS: [&str; 5] = ["x", "y", "yaw", "length", "width"];
const MAX_BAYS: usize = 20_000;
/// In metres.
const SIDES: std::ops::RangeInclusive<f64> = 1.0..=50.0;
/// A little over a full turn, in radians. Beyond it, the angles must be degrees.
const MAX_YAW: f64 = 6.3;

/// The bays of a CSV file, all unseen, and any warning. Without an `id` column they are numbered from 1.
pub(crate) fn read(name: &str, bytes: Vec<u8>) -> Result<(Vec<Bay>, Option<String>)> {
    let mut table = Table::from_bytes(name, bytes, &COLUMNS)?;
    let (columns, id) = (table.columns(COLUMNS)?, table.find("id")?);
    let (mut bays, mut ids) = (Vec::new(), BTreeSet::new());
    while let Some(row) = table.next_row()? {
        let [x, y, yaw, length, width] = row.numbers(columns)?;
        let id = id.map_or_else(|| (bays.len() + 1).to_string(), |id| row.text(id).into_owned());
        let fault = if bays.len() == MAX_BAYS {
            format!("there may be at most {MAX_BAYS} bays")
        } else if !SIDES.contains(&length) || !SIDES.contains(&width) {
            format!(
                "a bay's sides must be from {} to {} m, not {length} and {width}",
                SIDES.start(),
                SIDES.end()
            )
        } else if yaw.abs() > MAX_YAW {
            format!("a yaw of {yaw} is more than a turn; give it in radians")
        } else if x.hypot(y) > 1e5 {
            "the bay is over 100 km away; give x and y in metres from the vehicle's first pose".into()
        } else if id.is_empty() || id.contains(char::REPLACEMENT_CHARACTER) {
            "the id is empty or not Unicode text; give each bay one, and save the file as UTF-8".into()
        } else if ["total", "sum", "average"].iter().any(|word| id.eq_ignore_ascii_case(word)) {
            format!("`{id}` looks like a spreadsheet's summary and not a bay; remove the row")
        } else if !ids.insert(id.clone()) {
            format!("an earlier bay has the id `{id}` too")
        } else {
            let outline = Rectangle { pose: Pose::new(x, y, yaw), length, width };
            bays.push(Bay { id: id.into(), row: bays.len() as u32, outline, ..Bay::default() });
            continue;
        };
        return Err(row.error(fault));
    }
    ensure!(!bays.is_empty(), "{name}: there are no bays below the column names");
    Ok((bays, table.warning().map(String::from)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bays(text: &str) -> Result<Vec<Bay>> {
        Ok(read("bays.csv", text.into())?.0)
    }

    #[test]
    fn a_spreadsheets_file_reads_like_a_clean_one() -> Result {
        let clean = bays("id,x,y,yaw,length,width\nA1,2.5,6,1.57,5,2.5\n")?;
        assert_eq!(clean[0].outline, Rectangle { pose: Pose::new(2.5, 6.0, 1.57), length: 5.0, width: 2.5 });
        assert_eq!(bays("\u{feff}Level 2\r\n\r\nID;X;Y;Yaw;Width;Length\r\nA1;2,5;6;1,57;2,5;5\r\n")?, clean);
        assert_eq!(bays("x,y,yaw,length,width\n2.5,6,1.57,5,2.5\n")?[0].id, "1");
        Ok(())
    }

    #[test]
    fn a_wrong_bay_is_refused_with_its_cause() {
        for (rows, cause) in [
            ("1,0,0,90,5,2.5\n", "in radians"),
            ("1,0,0,0,500,250\n", "from 1 to 50 m"),
            ("1,500000,5400000,0,5,2.5\n", "first pose"),
            ("1,0,0,0,5,2.5\n1,3,0,0,5,2.5\n", "id `1` too"),
            (",0,0,0,5,2.5\n", "id is empty"),
            ("Total,0,0,0,5,2.5\n", "summary"),
            ("", "no bays"),
        ] {
            let error = bays(&format!("id,x,y,yaw,length,width\n{rows}")).unwrap_err().to_string();
            assert!(error.contains("bays.csv") && error.contains(cause), "{error}");
        }
    }
}
