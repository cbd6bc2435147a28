//! The associations, as a table.

use scanloom_formats::Rows;
use scanloom_frames::Anchors;
use scanloom_sdk::prelude::*;
use scanloom_types::MapTransform;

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

/// The rows of `associations.csv` that wait for the final path.
#[component(private)]
#[derive(Default)]
pub struct WaitingAssociations {
    rows: Buf<Association>,
    /// The earlier ones.
    blocks: Buf<Buf<Association>>,
    anchors: Anchors,
}

/// Writes `associations.csv`: which obstacle each detection was taken for, and the probability of error.
#[stage(finish, in_results = "associations, transform", writes = "associations.csv")]
pub fn associations_file(
    cx: Context,
    associations: Query<&Association>,
    transform: OptionalQuery<&MapTransform>,
    mut waiting: State<WaitingAssociations>,
) -> Result {
    cx.header(FILE, "time,id,x,y,outcome,hidden_for,p,error,lower_bound,upper_bound,lower_bound_holds\n");
    let mut rows = Rows::csv();
    let WaitingAssociations { rows: held, blocks, anchors } = &mut *waiting;
    for found in anchors.release(held, blocks, associations.iter().copied(), transform.first(), &cx) {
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

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::{Point, Pose};

    use super::*;

    #[test]
    fn an_association_is_placed_by_the_final_path() -> Result {
        let under = |current| MapTransform { current, ..MapTransform::default() };
        let mut host = TestHost::new::<associations_file>(json!({}))?;
        host.give("associations", Association { position: Point::new(11.0, 0.0), ..Association::default() });
        host.give("transform", under(Pose::new(10.0, 0.0, 0.0))).tick(0.0)?;
        host.give("transform", under(Pose::new(3.0, 4.0, std::f64::consts::FRAC_PI_2))).finish()?;
        let rows: Vec<_> = std::str::from_utf8(host.file(FILE).unwrap())?.lines().skip(1).collect();
        assert!(matches!(rows[..], [row] if row.starts_with("0.000000,0,3.0000,5.0000,new,")), "{rows:?}");
        Ok(())
    }
}
