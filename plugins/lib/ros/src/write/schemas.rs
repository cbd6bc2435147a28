//! The standard ROS 2 types that are written, as MCAP wants them defined.

/// Each type's fields, with `;` between them. `Marker` is that of Humble and later.
const TYPES: &[(&str, &str)] = &[
    ("builtin_interfaces/Duration", "int32 sec;uint32 nanosec"),
    ("builtin_interfaces/Time", "int32 sec;uint32 nanosec"),
    ("geometry_msgs/Point", "float64 x;float64 y;float64 z"),
    ("geometry_msgs/Pose", "geometry_msgs/Point position;geometry_msgs/Quaternion orientation"),
    ("geometry_msgs/PoseWithCovariance", "geometry_msgs/Pose pose;float64[36] covariance"),
    (
        "geometry_msgs/PoseWithCovarianceStamped",
        "std_msgs/Header header;geometry_msgs/PoseWithCovariance pose",
    ),
    ("geometry_msgs/Quaternion", "float64 x;float64 y;float64 z;float64 w"),
    ("geometry_msgs/Transform", "geometry_msgs/Vector3 translation;geometry_msgs/Quaternion rotation"),
    (
        "geometry_msgs/TransformStamped",
        "std_msgs/Header header;string child_frame_id;geometry_msgs/Transform transform",
    ),
    ("geometry_msgs/Twist", "geometry_msgs/Vector3 linear;geometry_msgs/Vector3 angular"),
    ("geometry_msgs/TwistWithCovariance", "geometry_msgs/Twist twist;float64[36] covariance"),
    ("geometry_msgs/Vector3", "float64 x;float64 y;float64 z"),
    (
        "nav_msgs/MapMetaData",
        "builtin_interfaces/Time map_load_time;float32 resolution;uint32 width;uint32 height;\
         geometry_msgs/Pose origin",
    ),
    ("nav_msgs/OccupancyGrid", "std_msgs/Header header;nav_msgs/MapMetaData info;int8[] data"),
    (
        "nav_msgs/Odometry",
        "std_msgs/Header header;string child_frame_id;geometry_msgs/PoseWithCovariance pose;\
         geometry_msgs/TwistWithCovariance twist",
    ),
    ("sensor_msgs/CompressedImage", "std_msgs/Header header;string format;uint8[] data"),
    (
        "sensor_msgs/LaserScan",
        "std_msgs/Header header;float32 angle_min;float32 angle_max;float32 angle_increment;\
         float32 time_increment;float32 scan_time;float32 range_min;float32 range_max;float32[] ranges;\
         float32[] intensities",
    ),
    ("std_msgs/ColorRGBA", "float32 r;float32 g;float32 b;float32 a"),
    ("std_msgs/Float64MultiArray", "std_msgs/MultiArrayLayout layout;float64[] data"),
    ("std_msgs/Header", "builtin_interfaces/Time stamp;string frame_id"),
    ("std_msgs/MultiArrayDimension", "string label;uint32 size;uint32 stride"),
    ("std_msgs/MultiArrayLayout", "std_msgs/MultiArrayDimension[] dim;uint32 data_offset"),
    ("tf2_msgs/TFMessage", "geometry_msgs/TransformStamped[] transforms"),
    (
        "visualization_msgs/Marker",
        "std_msgs/Header header;string ns;int32 id;int32 type;int32 action;geometry_msgs/Pose pose;\
         geometry_msgs/Vector3 scale;std_msgs/ColorRGBA color;builtin_interfaces/Duration lifetime;\
         bool frame_locked;geometry_msgs/Point[] points;std_msgs/ColorRGBA[] colors;string texture_resource;\
         sensor_msgs/CompressedImage texture;visualization_msgs/UVCoordinate[] uv_coordinates;string text;\
         string mesh_resource;visualization_msgs/MeshFile mesh_file;bool mesh_use_embedded_materials",
    ),
    ("visualization_msgs/MarkerArray", "visualization_msgs/Marker[] markers"),
    ("visualization_msgs/MeshFile", "string filename;uint8[] data"),
    ("visualization_msgs/UVCoordinate", "float32 u;float32 v"),
];

/// A type's fields, followed by those of every type that it uses.
pub fn definition(type_name: &str) -> String {
    let find = |name: &str| TYPES.iter().find(|(known, _)| *known == name);
    let mut needed = Vec::from_iter(find(type_name));
    let mut text = String::new();
    let mut done = 0;
    while let Some(&&(name, fields)) = needed.get(done) {
        if done > 0 {
            text += &format!("{}\nMSG: {name}\n", "=".repeat(80));
        }
        for field in fields.split(';') {
            text.extend([field, "\n"]);
            let used = field.split([' ', '[']).next().and_then(find);
            needed.extend(used.filter(|used| !needed.contains(used)));
        }
        done += 1;
    }
    text
}
