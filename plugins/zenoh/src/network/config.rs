//! From a stage's settings to Zenoh's configuration.

use std::path::PathBuf;

use scanloom_sdk::Json;
use scanloom_sdk::prelude::*;
use zenoh::Config;
use zenoh::config::EndPoint;

use crate::frame::MAX_FRAME_BYTES;

const MAX_KEY_LENGTH: usize = 200;

const ANY_PORT: &str = "tcp/0.0.0.0:0";

const NO_ENDPOINT: &str = "give an endpoint under `network`, as in `network: { connect: [tcp/HOST:7447] }`";

/// A place in a Zenoh network.
#[settings]
pub enum Role {
    /// Talks to those that it is directly connected to.
    Peer,
    /// Talks through a router.
    Client,
    /// Also passes messages on between its clients.
    Router,
}

/// How to reach the other side. Stages for which this is the same share one Zenoh session.
#[settings(check = check)]
pub struct Network {
    /// Endpoints to accept connections on, such as `tcp/127.0.0.1:7447`.
    #[param(default)]
    listen: Vec<String>,
    /// Endpoints to connect to, such as `tls/mapper:7447`. They are tried until they answer.
    #[param(default)]
    connect: Vec<String>,
    /// This process's place in the network. By default that in `config`, or else `peer`.
    role: Option<Role>,
    /// Whether to find others by multicast and gossip, and to be found by them. Without any endpoint
    /// or `config`, a free TCP port is opened for that on every interface.
    #[param(default)]
    discover: bool,
    /// A Zenoh configuration in JSON5, for TLS, access control and all else. The other settings outrank it.
    config: Option<PathBuf>,
}

fn check(network: &Network) -> Result {
    let mut endpoints = network.listen.iter().chain(&network.connect).peekable();
    ensure!(endpoints.peek().is_some() || network.discover || network.config.is_some(), NO_ENDPOINT);
    for endpoint in endpoints {
        let is_sound = endpoint.parse::<EndPoint>().is_ok_and(|parsed| {
            let address = parsed.address();
            let port = address.as_str().rsplit_once(':').map(|(_, port)| port.parse::<u16>());
            matches!((parsed.protocol().as_str(), port), ("tcp" | "tls", Some(Ok(_))))
        });
        ensure!(is_sound, "the endpoint `{endpoint}` is neither tcp/HOST:PORT nor tls/HOST:PORT");
    }
    Ok(())
}

pub fn check_key(key: &str) -> Result {
    let is_word =
        |word: &str| !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c));
    ensure!(key.len() <= MAX_KEY_LENGTH, "a key may be at most {MAX_KEY_LENGTH} bytes long");
    ensure!(
        key.split('/').all(is_word),
        "the key `{key}` must be words of letters, digits, `-`, `_` and `.`, with `/` between them"
    );
    Ok(())
}

/// Zenoh's words, without the places in its source that it adds to them.
pub fn plain(error: zenoh::Error) -> scanloom_sdk::Error {
    let text = error.to_string();
    let parts = text.split(" at ").filter_map(|part| match part.split_once(".rs:") {
        Some((_, rest)) => rest.split_once(" - ").map(|(_, cause)| format!(": {cause}")),
        None => Some(format!(" at {part}")),
    });
    anyhow!("{}", parts.collect::<String>().trim_start_matches(" at "))
}

impl Network {
    /// The text of the `config` file.
    pub(super) fn read(&self, setup: &Setup) -> Result<String> {
        let Some(path) = &self.config else { return Ok("{}".into()) };
        let text = String::from_utf8(setup.read(path)?);
        let text = text.map_err(|_| anyhow!("{} is not UTF-8", path.display()))?;
        Ok(text.trim_start_matches('\u{feff}').into())
    }

    pub(super) fn configure(&self, text: &str) -> Result<Config> {
        let mut config = Config::from_json5(text).map_err(plain).with_context(|| {
            format!("{} is no Zenoh configuration", self.config.clone().unwrap_or_default().display())
        })?;
        // Left to itself, Zenoh would listen on every interface and announce itself there.
        let defaults = [
            ("listen/endpoints", json!([])),
            ("scouting/multicast/enabled", json!(false)),
            ("scouting/gossip/enabled", json!(false)),
            // The protocol copes with a side that comes late, so opening need not wait for it.
            ("scouting/delay", json!(0)),
            ("connect/retry", json!({ "period_init_ms": 50, "period_max_ms": 1000 })),
            ("transport/link/rx/max_message_size", json!(MAX_FRAME_BYTES + usize::from(u16::MAX))),
        ];
        let stock = Config::default();
        for (key, value) in defaults {
            if config.get_json(key).ok() == stock.get_json(key).ok() {
                set(&mut config, key, &value)?;
            }
        }
        let role = self.role.map(|role| format!("{role:?}").to_lowercase());
        // Of two peers that have found each other, one has to accept the connection.
        let only_discovers =
            self.discover && self.listen.is_empty() && self.connect.is_empty() && self.config.is_none();
        let settings = [
            ("listen/endpoints", json!([ANY_PORT]), only_discovers && self.role != Some(Role::Client)),
            ("listen/endpoints", json!(self.listen), !self.listen.is_empty()),
            ("connect/endpoints", json!(self.connect), !self.connect.is_empty()),
            ("mode", json!(role), role.is_some()),
            ("scouting/multicast/enabled", json!(true), self.discover),
            ("scouting/gossip/enabled", json!(true), self.discover),
        ];
        for (key, value, _) in settings.iter().filter(|(.., given)| *given) {
            set(&mut config, key, value)?;
        }
        let alone = is(&config, "listen/endpoints", "[]") && is(&config, "connect/endpoints", "[]");
        ensure!(!alone || is(&config, "scouting/multicast/enabled", "true"), NO_ENDPOINT);
        Ok(config)
    }
}

fn set(config: &mut Config, key: &str, value: &Json) -> Result {
    config.insert_json5(key, &value.to_string()).map_err(plain)
}

pub(super) fn is(config: &Config, key: &str, json: &str) -> bool {
    config.get_json(key).is_ok_and(|value| value == json)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn client() -> Network {
        Network { connect: vec!["tcp/127.0.0.1:1".into()], ..Network::default() }
    }

    #[test]
    fn nothing_listens_or_scouts_unless_asked() {
        for text in ["{}", "{ mode: 'router', listen: { timeout_ms: 5 }, scouting: { timeout: 5 } }"] {
            let config = client().configure(text).unwrap();
            assert!(is(&config, "listen/endpoints", "[]"));
            assert!(is(&config, "scouting/multicast/enabled", "false"));
            assert!(is(&config, "scouting/gossip/enabled", "false"));
        }
        assert!(Network::default().configure("{}").is_err());
    }

    #[test]
    fn the_file_or_the_settings_may_ask() {
        let text = "{ listen: { endpoints: ['tcp/127.0.0.1:2'] }, scouting: { gossip: { enabled: true } } }";
        let config = Network::default().configure(text).unwrap();
        assert!(is(&config, "listen/endpoints", r#"["tcp/127.0.0.1:2"]"#));
        assert!(is(&config, "scouting/gossip/enabled", "true"));
        let config = Network { discover: true, ..client() }.configure("{}").unwrap();
        assert!(is(&config, "scouting/multicast/enabled", "true"));
        assert!(is(&config, "listen/endpoints", "[]"));
    }
}
