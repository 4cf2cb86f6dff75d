"""Plumbing that knows neither antennas nor QUBOs."""
