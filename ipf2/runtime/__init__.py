"""Compiled kernels, threads and worker processes. All of a job's concurrency is here.

- `forking`: when forking is safe, and how a forked worker sets itself up.
- `kernel_cache`: the disk cache of compiled kernels.
- `kernels`: the decorators that compile loops over records with numba.
- `process_pool`: a pool of forked processes that survives signals and kills.
- `threads`: sharing records between threads, and how many cores to use.
- `vector_math`: exponentials and waveform searches for use inside kernels.
- `workers`: running a job's tasks in worker processes, with results in order.
"""
