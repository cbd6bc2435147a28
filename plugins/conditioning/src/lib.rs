//! Cleaning scans once, in place, so that no later stage has to guess what a beam means.
//!
//! | Stage | Does |
//! |---|---|
//! | `condition-scans` | learns and drops the vehicle's own body, and distrusts "no return" where a surface was just seen |
//! | `filter-scans` | drops the returns at given angles, ranges or places |

mod body;
mod condition;
mod filter;
mod no_return;
#[cfg(test)]
mod tests;

scanloom_sdk::plugin!("conditioning", [condition::condition_scans, filter::filter_scans]);
