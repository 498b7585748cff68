"""The interface to a ground segment's scheduler: job orders, the log format, the product list and exit codes."""
