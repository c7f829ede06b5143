"""The time axis, time zones, resampling and synthetic samples. `readers` reads data files onto the axis."""
