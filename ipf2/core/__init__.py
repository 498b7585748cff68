"""The data model and what every layer shares: tables, flags, time, geodesy and errors. It does no file I/O."""

from ipf2.core.moved import keep_old_paths

keep_old_paths(__name__)
