"""Results as netCDF files, and the folders that hold them."""
