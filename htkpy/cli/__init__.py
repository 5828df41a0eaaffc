"""The `htkpy` command."""
