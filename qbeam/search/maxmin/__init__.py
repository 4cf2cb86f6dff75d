"""Many probes with bounds, met by a series of surrogate QUBOs."""
