"""CMU Sphinx's file formats."""
