use scanloom_sdk::Result;

use crate::Table;

fn read(bytes: impl Into<Vec<u8>>) -> Result<(Vec<[f64; 2]>, Option<String>)> {
    let mut table = Table::from_bytes("a.csv", bytes.into(), &["time", "x"])?;
    let (columns, mut rows) = (table.columns(["time", "x"])?, Vec::new());
    while let Some(row) = table.next_row()? {
        rows.push(row.numbers(columns)?);
    }
    Ok((rows, table.warning().map(String::from)))
}

#[test]
fn files_as_people_save_them_read_alike() {
    let clean = "time,x\n0.5,-1.25\n1,2\n";
    let utf16 = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let texts = [
        clean,
        "```csv\ntime,x\n[s],[m]\n0.5,-1.25\n1,2\n```\n",
        "\u{feff}time,x\r\n0.5,-1.25\r\n1,2",
        "time,x\r0.5,-1.25\r1,2\r",
        "sep=;\nMy drive;;\n\nX;Time;\n-1,25;0,5;\n;;\n2;1;\n",
        "\"Timestamp [ms]\"\t\"x (cm)\"\n500\t−125\n# a note\n1000\t 2e2 \n",
        "time, x\n0.5, -1.25\ntime,x\n\"1\",+2\n",
    ];
    for bytes in texts.map(Vec::from).into_iter().chain([utf16]) {
        let text = String::from_utf8_lossy(&bytes).into_owned();
        assert_eq!(read(bytes).unwrap(), (vec![[0.5, -1.25], [1.0, 2.0]], None), "{text}");
    }
}

#[test]
fn faults_are_named_with_their_place() {
    let endless = format!("time,x\n1,\"{}", "2".repeat(2 << 20));
    for (text, says) in [
        ("", "a.csv: the file is empty"),
        ("time,y\n1,2\n", "no column is named `x`; the header on line 1 has `time, y`"),
        ("time,x,X\n", "several columns are named `x`"),
        ("time,x [ft]\n", "is in `ft`"),
        ("Title\r\ntime,x\r\n\r\n1,NaN\r\n", "line 4: `x` is `NaN`"),
        ("time,x\n1,1e300\n", "beyond 1e12"),
        ("time,x\n1\n2,3\n", "line 2: `x` is empty"),
        ("time,x\n1,2,5\n", "3 cells under 2 columns"),
        ("time,x\n1,\"1,234\"\n", "decimals or thousands"),
        ("time;x\n0,5;1.234\n", "another decimal mark"),
        ("time,x\n1,\"2\n3,4\n", "line 2: a quotation mark is never closed"),
        (&endless, "longer than 1 MiB"),
    ] {
        let error = read(text).unwrap_err().to_string();
        assert!(error.contains(says), "{error}");
    }
}

#[test]
fn a_cut_off_last_line_is_a_warning() {
    for end in ["2", "2,", "2,-"] {
        let (rows, warning) = read(format!("time,x\n0,1\n{end}")).unwrap();
        assert_eq!(rows, [[0.0, 1.0]]);
        assert!(warning.unwrap().contains("line 3: the last line is cut off"));
    }
}
