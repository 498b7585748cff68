"""Compile loops over records, keep them between runs, and share them between threads.

The one home of concurrency: how many cores to use, threads for kernels, and processes for whole inputs.
"""
