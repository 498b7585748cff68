"""The data model and its vocabulary: tables, flags, time and errors. It touches no file."""

from ipf2.core.moved import keep_old_paths

keep_old_paths(__name__)
