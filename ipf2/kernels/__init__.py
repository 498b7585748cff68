"""Compile loops over records, keep them between runs, and share them between threads."""
