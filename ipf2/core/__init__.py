"""The data model and its vocabulary: tables, flags, time, settings and errors. It touches no file."""
