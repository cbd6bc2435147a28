//! What a driver's URL points at.

use std::fs;
use std::path::{Path, PathBuf};

use scanloom_sdk::{Result, bail, ensure};

use super::Medium;

#[derive(Clone, Debug, PartialEq)]
pub enum Address {
    Capture(PathBuf),
    Live(Endpoint),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Endpoint {
    Tcp(String),
    Serial {
        path: String,
        baud: u32,
    },
    #[cfg(target_os = "linux")]
    Can(String),
    Stdin,
}

/// The part of a URL after its scheme, as far as that can be checked without looking at the machine.
pub fn check<'a>(url: &'a str, example: &str) -> Result<&'a str> {
    let place = url.split_once("://").map_or(url, |(_, place)| place);
    ensure!(
        !place.trim().is_empty(),
        "`{url}` names no device, and there is no default: write it like {example}"
    );
    ensure!(!place.contains('?'), "`{url}` takes no options: give them as the stage's settings");
    Ok(place)
}

/// A device that is missing may yet be plugged in; any other missing path is a mistake.
pub fn resolve(url: &str, medium: Medium, example: &str) -> Result<Address> {
    let place = check(url, example)?;
    let path = Path::new(place);
    let endpoint = match medium {
        _ if matches!(place, "-" | "/dev/stdin") => Endpoint::Stdin,
        _ if path.is_file() => return Ok(Address::Capture(path.into())),
        _ if let Some(server) = tcp_server(place)? => Endpoint::Tcp(server),
        Medium::Serial(baud) if is_serial(place) => Endpoint::Serial { path: place.into(), baud },
        _ if path.exists() => {
            bail!("`{place}` is neither a file nor this driver's kind of device; `-` reads a pipe")
        }
        Medium::Can if !place.contains(['/', '\\', '.']) => can_interface(place)?,
        _ => bail!("there is no file `{place}`; a device is written like {example}"),
    };
    Ok(Address::Live(endpoint))
}

fn tcp_server(place: &str) -> Result<Option<String>> {
    let server = place.strip_suffix('/').unwrap_or(place);
    let Some((host, port)) = server.rsplit_once(':').filter(|_| !server.contains(['/', '\\'])) else {
        return Ok(None);
    };
    ensure!(!host.is_empty(), "`{place}` names no host, and there is no default");
    ensure!(port.parse::<u16>().is_ok_and(|port| port > 0), "`{port}` is not a port from 1 to 65535");
    Ok(Some(server.into()))
}

fn is_serial(place: &str) -> bool {
    match fs::metadata(place) {
        #[cfg(unix)]
        Ok(found) => std::os::unix::fs::FileTypeExt::is_char_device(&found.file_type()),
        _ => {
            let is_com_port = place.strip_prefix("COM").is_some_and(|number| number.parse::<u8>().is_ok());
            is_com_port || place.starts_with("/dev/") || Path::new(place).is_symlink()
        }
    }
}

#[cfg(target_os = "linux")]
fn can_interface(name: &str) -> Result<Endpoint> {
    ensure!(name.len() < 16, "there is no file `{name}`, and that is too long for a CAN interface's name");
    Ok(Endpoint::Can(name.into()))
}

#[cfg(not(target_os = "linux"))]
fn can_interface(name: &str) -> Result<Endpoint> {
    bail!("there is no file `{name}`, and CAN interfaces need Linux")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn laser(url: &str) -> Result<Address> {
        resolve(url, Medium::Serial(9600), "toy://HOST:1")
    }

    #[test]
    fn each_kind_of_address_is_told_apart() {
        let serial = |path: &str| Endpoint::Serial { path: path.into(), baud: 9600 };
        for (url, endpoint) in [
            ("toy://localhost:2112/", Endpoint::Tcp("localhost:2112".into())),
            ("toy://[::1]:2112", Endpoint::Tcp("[::1]:2112".into())),
            ("toy:///dev/serial/by-path/pci-0:1", serial("/dev/serial/by-path/pci-0:1")),
            ("toy://COM3", serial("COM3")),
            ("toy://-", Endpoint::Stdin),
        ] {
            assert_eq!(laser(url).unwrap(), Address::Live(endpoint));
        }
        assert_eq!(laser("toy://Cargo.toml").unwrap(), Address::Capture("Cargo.toml".into()));
        #[cfg(target_os = "linux")]
        assert_eq!(
            resolve("toy://can0", Medium::Can, "").unwrap(),
            Address::Live(Endpoint::Can("can0".into()))
        );
    }

    #[test]
    fn mistakes_are_refused_rather_than_waited_for() {
        for (url, says) in [
            ("toy://", "no default"),
            ("toy://:2112", "names no host"),
            ("toy://localhost", "toy://HOST:1"),
            ("toy://localhost:99999", "not a port"),
            ("toy://missing.bin", "no file `missing.bin`"),
            ("toy://src", "neither a file"),
            ("toy://COM3?baud=1", "no options"),
        ] {
            let error = laser(url).unwrap_err().to_string();
            assert!(error.contains(says), "{url}: {error}");
        }
    }
}
