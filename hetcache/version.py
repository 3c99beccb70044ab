"""The package version, which the build and every result read."""

__version__ = "0.3.0"
