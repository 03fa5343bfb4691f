"""OME-Zarr and plain zarr."""
