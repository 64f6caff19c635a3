"""The label images and tables beside an OME-Zarr image, which its result keeps."""
