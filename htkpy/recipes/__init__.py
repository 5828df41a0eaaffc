"""The papers' experiments, and what runs them. Use `htkpy.run_recipe`."""
