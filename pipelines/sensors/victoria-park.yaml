version: 1
description: the Victoria Park vehicle
odometry: { wheelbase: 2.83, wheel_offset: 0.76 }
sensors:
  trees: { mount: [3.78, 0.5, 0] }
