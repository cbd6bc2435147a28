//! This plugin as a shared library, for `--plugin`.

scanloom_sdk::export!(scanloom_people::plugin);
