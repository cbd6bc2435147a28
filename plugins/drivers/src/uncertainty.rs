use scanloom_types::Covariance2;

/// The covariance of errors with these standard deviations along and across a direction.
pub fn ellipse(direction: f64, along: f64, across: f64) -> Covariance2 {
    let (sin, cos) = direction.sin_cos();
    let (along, across) = (along * along, across * across);
    let shared = (along - across) * sin * cos;
    [[along * cos * cos + across * sin * sin, shared], [shared, along * sin * sin + across * cos * cos]]
}
