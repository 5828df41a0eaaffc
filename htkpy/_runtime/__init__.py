"""Compiling and caching kernels, vector instructions, threads, processes and Dask."""
