"""Make products of tracks: select their records, cut them at the nodes, join orbits, and write them with headers."""

from ipf2.core.moved import keep_old_paths

keep_old_paths(__name__)
