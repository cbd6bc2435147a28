//! Headless Chromium, driven through ChromeDriver on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

/// Only a test that has gone wrong waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// Helpers for the scripts that tests run in the page.
const PRELUDE: &str = "
    const $ = (selector) => document.querySelector(selector);
    const text = (selector) => $(selector)?.textContent ?? '';
    const pixels = (colour) => {
        const canvas = $('#canvas'), box = canvas.getBoundingClientRect(), found = [];
        const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
        const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.substr(at, 2), 16));
        for (let at = 0; at < data.length; at += 4) {
            const off = Math.abs(data[at] - red) + Math.abs(data[at + 1] - green) + Math.abs(data[at + 2] - blue);
            if (off < 12 && data[at + 3] > 200) found.push([box.x + at / 4 % canvas.width, box.y + Math.floor(at / 4 / canvas.width)]);
        }
        return found;
    };";

/// Sends one request, and gives the status and the body. A `Host` among the headers replaces the usual one.
pub fn http(address: &str, line: &str, headers: &[&str], body: &str) -> (u16, Vec<u8>) {
    let host = format!("Host: {address}");
    let usual = Some(host.as_str()).filter(|_| !headers.iter().any(|header| header.starts_with("Host:")));
    let headers: String =
        headers.iter().copied().chain(usual).map(|header| format!("{header}\r\n")).collect();
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let request = format!("{line} HTTP/1.1\r\n{headers}Content-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(request.as_bytes()).unwrap();

    let mut reader = BufReader::new(stream);
    let head: Vec<_> =
        (&mut reader).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    let len =
        head.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length:")?.trim().parse().ok());
    let mut body = vec![0; len.unwrap()];
    reader.read_exact(&mut body).unwrap();
    (head[0].split(' ').nth(1).unwrap().parse().unwrap(), body)
}

pub struct Browser {
    driver: Child,
    address: String,
    session: String,
}

impl Browser {
    pub fn start() -> Self {
        let driver = Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn();
        let mut driver = driver.expect("chromedriver is on the PATH; .ci/web installs it");
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port = lines.find_map(|line| Some(line.split_once("successfully on port ")?.1.replace('.', "")));
        std::thread::spawn(move || lines.count());
        let mut browser =
            Self { driver, address: format!("127.0.0.1:{}", port.unwrap()), session: String::new() };

        let mut args = vec![
            "--headless",
            "--window-size=1400,900",
            "--disable-gpu",
            "--disable-quic",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--disable-component-update",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        let is_root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
        args.extend(is_root.then_some("--no-sandbox"));
        let wanted =
            json!({ "goog:chromeOptions": { "args": args }, "goog:loggingPrefs": { "browser": "SEVERE" } });
        let session = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session = format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        let (status, answer) =
            http(&self.address, &format!("POST /session{}{path}", self.session), &[], &body.to_string());
        let mut answer: Value = serde_json::from_slice(&answer).unwrap();
        assert_eq!(status, 200, "{path}: {}", answer["value"]["message"]);
        answer["value"].take()
    }

    /// Opens a page, and waits for its first drawing of a run.
    #[track_caller]
    pub fn open(&self, url: &str) -> &Self {
        self.post("/url", json!({ "url": url }));
        self.until("text('#tick') && $('#graph button')")
    }

    #[track_caller]
    pub fn open_file(&self, path: &Path) -> &Self {
        self.open(&format!("file://{}", path.display()))
    }

    /// The value of a JavaScript expression.
    #[track_caller]
    pub fn eval(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({ "script": format!("{PRELUDE} return {expression};"), "args": [] }))
    }

    /// Waits for a JavaScript expression to hold.
    #[track_caller]
    pub fn until(&self, condition: &str) -> &Self {
        let began = Instant::now();
        while self.eval(&format!("Boolean({condition})")) != true {
            assert_eq!(self.errors(), [""; 0], "while waiting for {condition}");
            assert!(
                began.elapsed() < PATIENCE,
                "never {condition}:\n{}",
                self.eval("document.body.innerText")
            );
            std::thread::sleep(Duration::from_millis(50));
        }
        self
    }

    /// The exceptions and blocked loads since the last call. A refused command is no fault of the page.
    pub fn errors(&self) -> Vec<String> {
        let log = self.post("/se/log", json!({ "type": "browser" }));
        let messages = log.as_array().unwrap().iter().map(|entry| entry["message"].to_string());
        messages.filter(|message| !message.contains("status of 422")).collect()
    }

    #[track_caller]
    fn element(&self, selector: &str) -> String {
        let found = self.post("/element", json!({ "using": "css selector", "value": selector }));
        format!("/element/{}", found.as_object().unwrap().values().next().unwrap().as_str().unwrap())
    }

    #[track_caller]
    pub fn click(&self, selector: &str) -> &Self {
        self.post(&format!("{}/click", self.element(selector)), json!({}));
        self
    }

    #[track_caller]
    pub fn type_into(&self, selector: &str, keys: &str) -> &Self {
        self.post(&format!("{}/value", self.element(selector)), json!({ "text": keys }));
        self
    }

    /// Presses the mouse at one `[x, y]`, and releases it at another.
    #[track_caller]
    pub fn drag(&self, from: &Value, to: &Value) -> &Self {
        let go = |at: &Value| json!({ "type": "pointerMove", "x": at[0], "y": at[1], "duration": 0 });
        let button = |kind| json!({ "type": kind, "button": 0 });
        let actions = [go(from), button("pointerDown"), go(to), button("pointerUp")];
        self.post(
            "/actions",
            json!({ "actions": [{ "type": "pointer", "id": "mouse", "actions": actions }] }),
        );
        self
    }

    /// Clicks on something drawn in this colour that nothing covers.
    #[track_caller]
    pub fn click_colour(&self, colour: &str) -> &Self {
        let at = self.eval(&format!(
            "pixels('{colour}').find(([x, y]) => document.elementFromPoint(x, y) === $('#canvas'))"
        ));
        self.drag(&at, &at)
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if !self.session.is_empty() {
            http(&self.address, &format!("DELETE /session{}", self.session), &[], "");
        }
        let _ = self.driver.kill().and_then(|()| self.driver.wait());
    }
}
