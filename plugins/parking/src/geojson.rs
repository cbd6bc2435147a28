//! The map as GeoJSON (RFC 7946), whose coordinates are always WGS 84 longitude and latitude.

use scanloom_sdk::Json;
use scanloom_sdk::prelude::*;
use scanloom_types::{Landmark, MapTransform, Point, Rectangle, VehiclePose};

use crate::Bay;
use crate::bays::in_order;
use crate::path::GeoJsonPath;

/// The WGS 84 ellipsoid: its semi-major axis in metres, and the square of its eccentricity.
const EQUATOR_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// Where on Earth the origin of the map frame is: the vehicle's first pose, or that of a saved map.
#[settings]
pub struct Georeference {
    /// Of the vehicle's first pose, north of the equator.
    #[param(default = 0.0, min = -89.0, max = 89.0, unit = "°")]
    latitude: f64,
    /// Of the vehicle's first pose, east of Greenwich.
    #[param(default = 0.0, min = -180.0, max = 180.0, unit = "°")]
    longitude: f64,
    /// The way that the vehicle first faced, clockwise from north.
    #[param(default = 90.0, min = -360.0, max = 360.0, unit = "°")]
    bearing: f64,
}

impl Georeference {
    /// Longitude and latitude to about a millimetre, on the plane that touches the Earth at the origin.
    fn place(&self, point: Point) -> [f64; 2] {
        let Point { x: east, y: north } = point.rotated((90.0 - self.bearing).to_radians());
        let (sin, cos) = self.latitude.to_radians().sin_cos();
        let denominator = 1.0 - ECCENTRICITY_SQUARED * sin * sin;
        let prime_vertical_radius = EQUATOR_RADIUS / denominator.sqrt();
        let meridian_radius = prime_vertical_radius * (1.0 - ECCENTRICITY_SQUARED) / denominator;
        let longitude = self.longitude + (east / (prime_vertical_radius * cos)).to_degrees();
        let latitude = self.latitude + (north / meridian_radius).to_degrees();
        [longitude, latitude].map(|degrees| rounded(degrees, 1e8))
    }

    /// A parked car as a polygon, and any other landmark as a point.
    fn landmark(&self, &Landmark { id, outline, oriented, disputed, .. }: &Landmark) -> Json {
        let kind = if oriented { "vehicle" } else { "landmark" };
        let properties = json!({ "kind": kind, "id": id.to_string(), "disputed": disputed });
        if oriented {
            self.polygon(outline, properties)
        } else {
            feature("Point", json!(self.place(outline.pose.position())), properties)
        }
    }

    /// A closed, counter-clockwise ring, with the box in the map frame among its properties.
    fn polygon(&self, outline: Rectangle, mut properties: Json) -> Json {
        let Rectangle { pose, length, width } = outline;
        for (name, value) in
            [("x", pose.x), ("y", pose.y), ("yaw", pose.yaw), ("length", length), ("width", width)]
        {
            properties[name] = rounded(value, 1e4).into();
        }
        let [a, b, c, d] = outline.corners().map(|corner| self.place(corner));
        feature("Polygon", json!([[a, b, c, d, a]]), properties)
    }
}

fn rounded(value: f64, steps_per_unit: f64) -> f64 {
    (value * steps_per_unit).round() / steps_per_unit
}

fn feature(geometry: &str, coordinates: Json, properties: Json) -> Json {
    json!({ "type": "Feature", "geometry": { "type": geometry, "coordinates": coordinates }, "properties": properties })
}

/// Writes `map.geojson`: the bays with their status, the parked cars and the vehicle's path.
#[stage(finish, in_results = "bays, landmarks, poses, transform", writes = "map.geojson")]
pub fn geojson_file(
    georeference: Params<Georeference>,
    cx: Context,
    bays: OptionalQuery<&Bay>,
    landmarks: OptionalQuery<&Landmark>,
    poses: OptionalQuery<&VehiclePose>,
    transform: OptionalQuery<&MapTransform>,
    mut path: State<GeoJsonPath>,
) -> Result {
    let anchor = transform.first().map(|transform| transform.anchor(cx.tick()));
    poses.iter().for_each(|vehicle| path.add(vehicle.pose.position(), anchor));
    if !cx.finishing() {
        return Ok(());
    }
    let bay = |bay: &Bay| {
        georeference
            .polygon(bay.outline, json!({ "kind": "bay", "id": &*bay.id, "status": bay.status.name() }))
    };
    let mut features: Vec<_> = in_order(bays.iter()).into_iter().map(bay).collect();
    let mut landmarks: Vec<_> = landmarks.iter().collect();
    landmarks.sort_by_key(|landmark| landmark.id);
    features.extend(landmarks.into_iter().map(|landmark| georeference.landmark(landmark)));
    if path.len() > 1 {
        let places = path.placed(transform.first()).map(|point| json!(georeference.place(point))).collect();
        features.push(feature("LineString", places, json!({ "kind": "path" })));
    }
    cx.write("map.geojson", format!("{}\n", json!({ "type": "FeatureCollection", "features": features })));
    Ok(())
}

#[cfg(test)]
mod tests {
    use scanloom_sdk::TestHost;
    use scanloom_types::Pose;

    use super::*;

    #[test]
    fn a_kilometre_is_as_many_degrees_as_on_the_ellipsoid() {
        // At 45°, a degree of latitude is 111,132 m and one of longitude 78,847 m.
        let facing_north = Georeference { latitude: 45.0, longitude: 5.0, bearing: 0.0 };
        let [longitude, latitude] = facing_north.place(Point::new(1000.0, 1000.0));
        assert!(
            (latitude - (45.0 + 1000.0 / 111_132.0)).abs() < 1e-7
                && (longitude - (5.0 - 1000.0 / 78_847.0)).abs() < 1e-7
        );
    }

    #[test]
    fn the_path_follows_a_closed_loop() -> Result {
        let path_under = |live: [Pose; 2], last: Pose| -> Result<Json> {
            let under = |current| MapTransform { current, ..MapTransform::default() };
            let mut host = TestHost::new::<geojson_file>(json!({}))?;
            for (current, x) in live.into_iter().zip([0.0, 5.0]) {
                let pose = current * Pose::new(x, 0.0, 0.0);
                host.give("poses", VehiclePose { pose, ..VehiclePose::default() });
                host.give("transform", under(current)).tick(x)?;
            }
            host.give("transform", under(last)).finish()?;
            let map: Json = std::str::from_utf8(host.file("map.geojson").unwrap())?.parse()?;
            Ok(map["features"][0]["geometry"]["coordinates"].clone())
        };
        let last = Pose::new(20.0, 10.0, 1.0);
        let corrected = path_under([Pose::new(-7.0, 3.0, 2.0), Pose::new(9.0, 0.0, -1.0)], last)?;
        assert_eq!(corrected, path_under([last, last], last)?);
        assert_eq!(corrected.as_array().map(Vec::len), Some(2));
        Ok(())
    }

    #[test]
    fn a_bay_is_a_closed_counter_clockwise_ring_with_its_name_as_text() -> Result {
        let mut host = TestHost::new::<geojson_file>(json!({}))?;
        let outline = Rectangle { length: 5.0, width: 2.5, ..Rectangle::default() };
        host.give("bays", Bay { id: "\"A\"".into(), outline, ..Bay::default() }).finish()?;
        let map: Json = std::str::from_utf8(host.file("map.geojson").unwrap())?.parse()?;
        let bay = &map["features"][0];
        let ring = bay["geometry"]["coordinates"][0].as_array().unwrap();
        let corner =
            |index: usize| Point::new(ring[index][0].as_f64().unwrap(), ring[index][1].as_f64().unwrap());
        assert!(
            ring.len() == 5
                && ring[0] == ring[4]
                && (corner(1) - corner(0)).cross(corner(2) - corner(1)) > 0.0
        );
        assert_eq!(
            (&bay["properties"]["id"], &bay["properties"]["status"]),
            (&json!("\"A\""), &json!("unseen"))
        );
        Ok(())
    }
}
