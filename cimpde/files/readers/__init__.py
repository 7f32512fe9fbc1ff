"""Users' files: fields, measurements and configurations, however they were saved.

`field`, `measurement`, `array` and `config` hold the public functions. Reading has two stages:

1. `formats` turns any file into named `variables`, through `binary`, `labelled`, `octave` or
   `table`.
2. `axes` tells time and shots from space and sorts the values, and `grids` builds the grid.
"""
