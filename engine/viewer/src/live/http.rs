//! As much of HTTP as the page needs: one request to a connection.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

const REQUEST_BYTES: usize = 1 << 20;
const HEADERS: usize = 64;
const TIMEOUT: Duration = Duration::from_secs(10);

/// A status line, and the reason for the user.
pub type Refusal = (&'static str, String);

pub struct Request {
    pub method: String,
    target: String,
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Request {
    pub fn read(mut stream: &TcpStream) -> Result<Self, Refusal> {
        let began = Instant::now();
        let mut bytes = Vec::new();
        let mut chunk = [0; 16 << 10];
        loop {
            let in_time = stream.set_read_timeout(Some(TIMEOUT.saturating_sub(began.elapsed())));
            match in_time.and_then(|()| stream.read(&mut chunk)) {
                Ok(0) | Err(_) => return Err(("408 Request Timeout", "the request is not complete".into())),
                Ok(len) => bytes.extend_from_slice(&chunk[..len]),
            }
            if let Some(request) = Self::parse(&bytes)? {
                return Ok(request);
            }
        }
    }

    /// None while more is to come.
    fn parse(bytes: &[u8]) -> Result<Option<Self>, Refusal> {
        let too_large = || ("413 Content Too Large", "a request may have 1 MiB".into());
        let mut headers = [httparse::EMPTY_HEADER; HEADERS];
        let mut head = httparse::Request::new(&mut headers);
        let httparse::Status::Complete(start) = head.parse(bytes).map_err(bad_request)? else {
            return if bytes.len() > REQUEST_BYTES { Err(too_large()) } else { Ok(None) };
        };
        let owned =
            |header: &httparse::Header| (header.name.into(), String::from_utf8_lossy(header.value).into());
        let request = Self {
            method: head.method.unwrap_or_default().into(),
            target: head.path.unwrap_or_default().into(),
            headers: head.headers.iter().map(owned).collect(),
            body: Vec::new(),
        };
        let len: usize = request.header("Content-Length").unwrap_or("0").parse().map_err(bad_request)?;
        if len > REQUEST_BYTES {
            return Err(too_large());
        }
        Ok(bytes[start..].get(..len).map(|body| Self { body: body.into(), ..request }))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|(found, _)| found.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.as_str())
    }

    pub fn path(&self) -> &str {
        self.target.split_once('?').map_or(&self.target, |(path, _)| path)
    }

    pub fn query(&self, name: &str) -> Option<&str> {
        self.target.split_once('?')?.1.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
    }
}

pub fn bad_request(cause: impl std::fmt::Display) -> Refusal {
    ("400 Bad Request", format!("the request is not valid: {cause}"))
}

pub fn respond(mut stream: &TcpStream, status: &str, content_type: &str, body: &[u8]) -> io::Result<()> {
    stream.set_write_timeout(Some(TIMEOUT))?;
    stream.set_nodelay(true)?;
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {content_type}\r\nContent-Length: {}\r\nConnection: close\r\n\
         Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\nX-Frame-Options: DENY\r\n\
         Cross-Origin-Resource-Policy: same-origin\r\nReferrer-Policy: same-origin\r\n\r\n",
        body.len()
    );
    stream.write_all(head.as_bytes()).and_then(|()| stream.write_all(body))
}
