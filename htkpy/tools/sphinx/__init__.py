"""Sphinx's command lines. Each tool lives in the module of its name."""
