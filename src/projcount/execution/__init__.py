"""Where tasks run: in this process, in child processes, on an executor, or on Dask."""
