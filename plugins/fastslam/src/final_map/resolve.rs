//! Landmark posteriors and conflict resolving (section V-B).

use scanloom_types::Landmark;

use super::average::Average;
use crate::map::Association;

/// What the particles, taken together, make of one observation.
pub struct Resolution {
    /// The average of the copies with the winning tag. Its agreement is its share of the posteriors.
    pub landmark: Landmark,
    /// The other tags that the observation was given (equation 13).
    pub losers: Vec<u64>,
}

/// Equation 14, given each particle's weight and association.
pub fn resolve<'a>(associations: impl Iterator<Item = (f64, &'a Association)>) -> Option<Resolution> {
    let mut groups: Vec<(Average, f64)> = Vec::new();
    for (weight, Association { landmark, posterior }) in associations.filter(|(weight, _)| *weight > 0.0) {
        let index =
            groups.iter().position(|(average, _)| average.tag() == landmark.id).unwrap_or_else(|| {
                groups.push((Average::new(*landmark), 0.0));
                groups.len() - 1
            });
        groups[index].0.add(landmark, weight);
        // Equation 12. The floor lets the weights decide when no particle explains the observation.
        groups[index].1 += weight * posterior.max(f64::EPSILON);
    }
    let total: f64 = groups.iter().map(|(_, posterior)| posterior).sum();
    groups.sort_by(|a, b| b.1.total_cmp(&a.1));
    let ((winner, posterior), losers) = groups.split_first()?;
    Some(Resolution {
        landmark: Landmark { agreement: posterior / total, ..winner.landmark() },
        losers: losers.iter().map(|(average, _)| average.tag()).collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_sum_of_posteriors_wins_over_the_largest_single_one() {
        let given = [(7, 0.3), (9, 0.4), (7, 0.3)].map(|(id, posterior)| Association {
            landmark: Landmark { id, ..Landmark::default() },
            posterior,
        });
        let Resolution { landmark, losers } = resolve(given.iter().map(|given| (1.0 / 3.0, given))).unwrap();
        assert_eq!((landmark.id, losers), (7, vec![9]));
        assert!((landmark.agreement - 0.6).abs() < 1e-12);
    }
}
