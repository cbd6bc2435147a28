//! Why detection rejects a hypothesis.

pub const FEW_RETURNS: &str = "too few returns";
pub const ROUGH: &str = "too rough";
pub const LITTLE_SUPPORT: &str = "too little support";
pub const SEE_THROUGH: &str = "beams pass through it";
pub const SIDE_RUNS_ON: &str = "a side runs on";
pub const SIDE_HIDDEN: &str = "too little of a side shows";
pub const DENTED: &str = "its side is dented";
pub const AMBIGUOUS_HEADING: &str = "its heading is ambiguous";
pub const OVERLAPPED: &str = "a better one overlaps it";
pub const UNLIKE_A_CAR: &str = "it does not look like a car";

pub const ALL: [&str; 10] = [
    UNLIKE_A_CAR,
    FEW_RETURNS,
    ROUGH,
    LITTLE_SUPPORT,
    SEE_THROUGH,
    SIDE_RUNS_ON,
    SIDE_HIDDEN,
    DENTED,
    AMBIGUOUS_HEADING,
    OVERLAPPED,
];
