"""HTK's command lines, turned into library calls. Use `htkpy.run_tool`."""
