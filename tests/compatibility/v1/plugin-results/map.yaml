image: map.pgm
mode: trinary
resolution: 1
origin: [-1.000000, -1.000000, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
