"""Geographic rasters, and the files that lie beside them, by GDAL through rasterio."""
