"""Turn tracks into products: select records, cut them at ascending nodes, join orbits, and write headers and files."""

from ipf2.core.moved import keep_old_paths

keep_old_paths(__name__)
