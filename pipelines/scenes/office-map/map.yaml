# What `scanloom run slam` made of office.yaml, with map.pgm saved as a PNG.
image: map.png
mode: trinary
resolution: 0.05
origin: [-5.839545, -6.436644, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
