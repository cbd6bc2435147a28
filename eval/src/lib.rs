//! Scores a run against a reference.
