"""The interface to a ground segment's scheduler: job orders, its log, its list of products, its exit codes."""
