"""The schedulers. `aoi_baselines.registry` gives them their names."""
