//! The associations, as a table.

use scanloom_formats::Rows;
use scanloom_sdk::prelude::*;

use crate::{Association, Outcome};

const FILE: &str = "associations.csv";

impl Outcome {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::New => "new",
            Self::Returned => "returned",
            Self::Followed => "followed",
        }
    }
}

/// Writes `associations.csv`: which obstacle each detection was taken for, and the probability of error.
#[stage(finish)]
pub fn associations_file(cx: Context, associations: Query<&Association>) -> Result {
    cx.header(FILE, "time,id,x,y,outcome,hidden_for,p,error,lower_bound,upper_bound,lower_bound_holds\n");
    let mut rows = Rows::csv();
    for found in associations.iter() {
        rows.time(found.stamp).integer(found.obstacle).point(found.position).text(found.outcome.name());
        rows.number(found.hidden_for).fixed::<9>(found.p).number(found.error);
        rows.number(found.lower_bound)
            .number(found.upper_bound)
            .integer(found.lower_bound_holds.into())
            .end();
    }
    rows.append_to(FILE, &cx);
    Ok(())
}
