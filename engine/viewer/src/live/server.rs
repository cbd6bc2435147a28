//! Answering browsers, on threads that the run never waits for.

use std::io;
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

use scanloom_core::wake;
use scanloom_sdk::{Json, json};
use serde::Deserialize;

use super::guard::Guard;
use super::http::{Refusal, Request, bad_request, respond};
use super::updates::Updates;
use crate::replay::{Recording, packet};

const MAX_CONNECTIONS: usize = 64;
/// The longest that a request for updates is held, so that an open page is heard from this often.
const POLL_TIMEOUT: Duration = Duration::from_secs(1);
const TEXT: &str = "text/plain; charset=utf-8";
const PACKETS: &str = "application/octet-stream";

/// What the page may ask of the run.
#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "lowercase", deny_unknown_fields)]
pub enum Command {
    Pause,
    Resume,
    Step,
    Tune { stage: String, settings: Json },
}

/// Something for the engine's thread to do between two ticks, and where to answer.
pub enum EngineRequest {
    Execute(Command, Sender<anyhow::Result<()>>),
    FetchRecording(Sender<Recording>),
}

pub struct Server {
    pub guard: Guard,
    pub page: String,
    pub updates: Arc<Updates>,
    pub engine: Sender<EngineRequest>,
}

impl Server {
    /// Serves until the process ends.
    pub fn start(self, listener: TcpListener) -> io::Result<()> {
        let server = Arc::new(self);
        let accept = move || {
            for stream in listener.incoming() {
                match stream {
                    Ok(stream) if Arc::strong_count(&server) <= MAX_CONNECTIONS => {
                        let server = server.clone();
                        // Without a thread the connection just closes.
                        let _ = std::thread::Builder::new().spawn(move || server.serve(&stream));
                    }
                    Ok(_) => {}
                    Err(_) => std::thread::sleep(POLL_TIMEOUT),
                }
            }
        };
        std::thread::Builder::new().name("viewer".into()).spawn(accept).map(drop)
    }

    fn serve(&self, stream: &TcpStream) {
        if let Err((status, reason)) = Request::read(stream).and_then(|request| self.answer(&request, stream))
        {
            let _ = respond(stream, status, TEXT, reason.as_bytes());
        }
    }

    fn answer(&self, request: &Request, stream: &TcpStream) -> Result<(), Refusal> {
        self.guard
            .admit(
                request.header("Host").unwrap_or_default(),
                request.header("Origin"),
                request.query("token"),
            )
            .map_err(|reason| ("403 Forbidden", reason.into()))?;
        self.updates.visit();
        // A browser that has gone away needs no answer.
        let send = |content_type, body: &[u8]| drop(respond(stream, "200 OK", content_type, body));
        match (request.method.as_str(), request.path()) {
            ("GET", "/") => send("text/html; charset=utf-8", self.page.as_bytes()),
            ("GET", "/replay") => {
                let recording = self.ask(EngineRequest::FetchRecording);
                send(PACKETS, &recording.map(|recording| recording.packets()).unwrap_or_default());
            }
            ("GET", "/news") => {
                let known = request.query("after").unwrap_or("0").parse().map_err(bad_request)?;
                let (sequence, packets) = self.updates.since(known, POLL_TIMEOUT);
                send(PACKETS, &[packet::note(&json!({ "edition": sequence })), packets.concat()].concat());
                self.updates.mark_delivered(sequence);
            }
            ("POST", "/command") => self.command(request).map(|()| send(TEXT, b""))?,
            _ => return Err(("404 Not Found", "the viewer has no such page".into())),
        }
        Ok(())
    }

    fn command(&self, request: &Request) -> Result<(), Refusal> {
        self.guard.check_token(request.query("token")).map_err(|reason| ("403 Forbidden", reason.into()))?;
        // No form on another site can send this type.
        if !request.header("Content-Type").is_some_and(|kind| kind.starts_with("application/json")) {
            return Err(("415 Unsupported Media Type", "a command must be application/json".into()));
        }
        let command = serde_json::from_slice(&request.body).map_err(bad_request)?;
        let outcome = self.ask(|answer| EngineRequest::Execute(command, answer));
        outcome
            .ok_or_else(|| ("410 Gone", "the run has ended".into()))?
            .map_err(|error| ("422 Unprocessable Content", format!("{error:#}")))
    }

    /// None if the run has ended.
    fn ask<T>(&self, request: impl FnOnce(Sender<T>) -> EngineRequest) -> Option<T> {
        let (answer, answered) = channel();
        self.engine.send(request(answer)).ok()?;
        wake();
        answered.recv().ok()
    }
}
