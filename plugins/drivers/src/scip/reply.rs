//! A reply: the request's echo, a status line, data lines and an empty line.

use scanloom_transport::{Decoder, Event, Events, RawScan, Step};

use super::scan::Model;

/// A request with its parameters and the longest tag that a host may add.
const MAX_ECHO_BYTES: usize = 32;
/// Scans come in lines of 64 characters; some lines of `II` are longer.
const LONGEST_LINE: usize = 128;

#[derive(Debug, PartialEq)]
pub struct Reply {
    pub echo: String,
    pub status: String,
}

/// A reply whose check characters are right and have been taken off.
struct Block<'a> {
    echo: &'a str,
    status: &'a str,
    lines: Vec<&'a str>,
    length: usize,
}

/// The printable line at `*at`, which moves past it. Err is the step to take if there is none.
fn line<'a>(bytes: &'a [u8], at: &mut usize, longest: usize) -> Result<&'a str, Step> {
    let rest = &bytes[*at..];
    match rest.iter().take(longest + 1).position(|byte| !(b' '..=b'~').contains(byte)) {
        Some(end) if rest[end] == b'\n' => {
            *at += end + 1;
            str::from_utf8(&rest[..end]).map_err(|_| Step::Noise(1))
        }
        None if rest.len() <= longest => Err(Step::More),
        _ => Err(Step::Noise(1)),
    }
}

/// The line without its check character, if that is right. That of `KEY:value;` leaves out the semicolon.
fn checked(line: &str, has_key: bool) -> Option<&str> {
    let (text, check) = line.split_at_checked(line.len().checked_sub(1)?)?;
    let is_right = |text: &&str| check.as_bytes() == [(text.bytes().fold(0, u8::wrapping_add) & 0x3f) + b'0'];
    if !has_key {
        return Some(text).filter(is_right);
    }
    // Some firmware counts the semicolon all the same.
    text.strip_suffix(';').filter(|bare| is_right(bare) || is_right(&text))
}

/// Two letters, digits, and perhaps a tag. The echo has no check character, so only its form keeps
/// noise in front of it from swallowing the reply.
fn is_request(echo: &str) -> bool {
    let command = echo.split_once(';').map_or(echo, |(command, _tag)| command);
    echo == "SCIP2.0" || command.get(2..).is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_digit()))
}

fn block(bytes: &[u8]) -> Result<Block<'_>, Step> {
    if !bytes.iter().take(2).all(u8::is_ascii_uppercase) {
        return Err(Step::Noise(1));
    }
    let mut length = 0;
    let echo = Some(line(bytes, &mut length, MAX_ECHO_BYTES)?)
        .filter(|echo| is_request(echo))
        .ok_or(Step::Noise(1))?;
    let status = checked(line(bytes, &mut length, 3)?, false).filter(|status| status.len() == 2);
    let status = status.ok_or(Step::Noise(1))?;
    let mut lines = Vec::new();
    let has_keys = matches!(echo.get(..2), Some("VV" | "PP" | "II"));
    loop {
        let start = length;
        let text = match line(bytes, &mut length, LONGEST_LINE) {
            Ok("") => return Ok(Block { echo, status, lines, length }),
            Err(Step::More) => return Err(Step::More),
            found => found.ok().and_then(|text| checked(text, has_keys)),
        };
        lines.push(text.ok_or_else(|| Step::Corrupt(start, "a line's check character is wrong".into()))?);
    }
}

#[derive(Default)]
pub struct Scip {
    /// From the last reply to `PP`.
    pub model: Option<Model>,
}

impl Decoder for Scip {
    type Frame = RawScan;
    type Reply = Reply;

    fn decode(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Step {
        let Block { echo, status, lines, length } = match block(bytes) {
            Ok(block) => block,
            Err(step) => return step,
        };
        match (echo.as_bytes(), status.parse::<u8>()) {
            ([b'M', b'D' | b'S' | b'E', ..], Ok(99)) | ([b'G', b'D' | b'S' | b'E', ..], Ok(0)) => {
                let model =
                    self.model.as_ref().ok_or("a scan came before the reply to `PP`, which has its angles");
                match model
                    .and_then(|model| model.scan(echo, &lines).ok_or("the scan does not fit its request"))
                {
                    Ok((sweep, timing)) => events.push_back(Event::Frame(sweep, timing)),
                    Err(why) => return Step::Corrupt(length, why.into()),
                }
                return Step::Used(length);
            }
            ([b'M', ..], Ok(21..=49)) => {
                events.push_back(Event::Warning("the scanner paused to check itself".into()))
            }
            ([b'M', ..], Ok(50..=97)) => events.push_back(Event::Fault(format!("hardware fault {status}"))),
            ([b'P', b'P', ..], Ok(0)) => self.model = Model::read(&lines),
            _ => {}
        }
        events.push_back(Event::Reply(Reply { echo: echo.into(), status: status.into() }));
        Step::Used(length)
    }
}
