//! Where the viewer listens, and whom it answers.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};
use std::str::FromStr;

use anyhow::{Context, Result, anyhow};

const DEFAULT_PORT: u16 = 7411;

/// Where to listen: `PORT`, `HOST` or `HOST:PORT`.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    host: String,
    /// Without one, the usual port, or any if that is taken.
    port: Option<u16>,
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected a port, an IP address or HOST:PORT; an INPUT goes before --view";
        let (host, port) = match text.bytes().all(|letter| letter.is_ascii_digit()) {
            true => ("", Some(text)),
            false => split_port(text),
        };
        let port = port.map(str::parse).transpose().map_err(|_| EXPECTED)?;
        let is_name = host.bytes().all(|letter| letter.is_ascii_alphanumeric() || b".-".contains(&letter));
        // A name without a port is more likely a file than a host.
        if host.parse::<IpAddr>().is_err() && host != "localhost" && !(is_name && port.is_some()) {
            return Err(EXPECTED);
        }
        Ok(Self { host: if host.is_empty() { Ipv4Addr::LOCALHOST.to_string() } else { host.into() }, port })
    }
}

impl Address {
    pub(super) fn listen(&self) -> Result<TcpListener> {
        let bind = |port| TcpListener::bind((self.host.as_str(), port));
        let listener = self.port.map_or_else(|| bind(DEFAULT_PORT).or_else(|_| bind(0)), bind);
        let port = self.port.map(|port| format!(", port {port}")).unwrap_or_default();
        listener.with_context(|| format!("the viewer cannot listen on {}{port}", self.host))
    }
}

/// The host, without the brackets of an IPv6 address, and any port.
fn split_port(authority: &str) -> (&str, Option<&str>) {
    let (host, port) = match authority.rsplit_once(':') {
        Some((host, port)) if host.ends_with(']') || !host.contains(':') => (host, Some(port)),
        _ => (authority, None),
    };
    (host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host), port)
}

/// Keeps out other web pages. Without the token, one may only look on, and only from this machine.
pub struct Guard {
    name: String,
    bound: SocketAddr,
    token: String,
}

impl Guard {
    pub fn new(address: &Address, bound: SocketAddr) -> Result<Self> {
        let mut secret = [0; 16];
        getrandom::fill(&mut secret).map_err(|error| anyhow!("cannot make the viewer's token: {error}"))?;
        let token = format!("{:032x}", u128::from_le_bytes(secret));
        Ok(Self { name: address.host.clone(), bound, token })
    }

    pub fn url(&self) -> String {
        let query = format!("?token={}", self.token);
        match self.bound.ip().is_unspecified() {
            true => format!("http://localhost:{}/{query}", self.bound.port()),
            false => format!("http://{}/{query}", self.bound),
        }
    }

    /// Checks a request's `Host` and `Origin` headers and its token. Any port will do, for tunnels.
    pub fn admit(&self, host: &str, origin: Option<&str>, token: Option<&str>) -> Result<(), &'static str> {
        let name = split_port(host).0;
        let is_ours = match name.parse::<IpAddr>() {
            Ok(ip) => ip.is_loopback() || !self.bound.ip().is_loopback(),
            Err(_) => name.eq_ignore_ascii_case("localhost") || name.eq_ignore_ascii_case(&self.name),
        };
        if !is_ours {
            return Err("the Host is not the viewer's; use its IP address, or the name given to --view");
        }
        if origin.is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
            return Err("the Origin is not the viewer's own page");
        }
        if self.bound.ip().is_loopback() { Ok(()) } else { self.check_token(token) }
    }

    /// Every command needs this, as any account on the machine can reach a loopback address.
    pub fn check_token(&self, token: Option<&str>) -> Result<(), &'static str> {
        if !same_secret(&self.token, token.unwrap_or_default()) {
            return Err("the token is missing or wrong; use the address that the run printed");
        }
        Ok(())
    }
}

/// Takes as long wherever the two differ.
fn same_secret(ours: &str, theirs: &str) -> bool {
    let difference = ours.bytes().zip(theirs.bytes()).fold(0, |difference, (a, b)| difference | (a ^ b));
    ours.len() == theirs.len() && difference == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guard(address: &str, bound: &str) -> Guard {
        Guard::new(&address.parse().unwrap(), bound.parse().unwrap()).unwrap()
    }

    #[test]
    fn addresses_are_told_from_inputs() {
        let parsed = |text: &str| text.parse().map(|Address { host, port }| (host, port)).ok();
        assert_eq!(parsed("80"), Some(("127.0.0.1".into(), Some(80))));
        assert_eq!(parsed(":80"), parsed("80"));
        assert_eq!(parsed("[::1]:80"), Some(("::1".into(), Some(80))));
        assert_eq!(parsed("::1"), Some(("::1".into(), None)));
        assert_eq!(parsed("robot.test:80"), Some(("robot.test".into(), Some(80))));
        for text in ["", "99999", "drive.clf", "sick://laser:2112", "localhost:x"] {
            assert_eq!(parsed(text), None, "{text}");
        }
    }

    #[test]
    fn on_loopback_only_its_own_page_is_answered() {
        let guard = guard("80", "127.0.0.1:80");
        assert_eq!(guard.url(), format!("http://127.0.0.1:80/?token={}", guard.token));
        for host in ["127.0.0.1:80", "LOCALHOST:9", "[::1]:80"] {
            assert_eq!(guard.admit(host, Some(&format!("http://{host}")), None), Ok(()));
        }
        for host in ["", "other.test:80", "localhost.other.test", "192.0.2.1:80"] {
            assert!(guard.admit(host, None, None).is_err(), "{host}");
        }
        for origin in ["null", "http://localhost:81", "http://other.test"] {
            assert!(guard.admit("localhost:80", Some(origin), None).is_err(), "{origin}");
        }
    }

    #[test]
    fn any_other_address_needs_its_own_token() {
        let [first, second] = [(); 2].map(|()| guard("robot.test:80", "192.0.2.1:80"));
        let url = first.url();
        let token = url.split_once("?token=").unwrap().1;
        for host in ["robot.test:80", "192.0.2.1:80", "localhost:80"] {
            assert_eq!(first.admit(host, None, Some(token)), Ok(()));
            for wrong in [None, Some(""), Some(&token[..31]), Some(&*second.token)] {
                assert!(first.admit(host, None, wrong).is_err());
            }
        }
        assert!(first.admit("other.test:80", None, Some(token)).is_err());
    }
}
