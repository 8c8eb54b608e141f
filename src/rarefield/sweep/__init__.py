"""From a config to stored realisations, and from those to `ams.zarr`."""
