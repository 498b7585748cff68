"""File formats: readers and writers of L1b and L2 products and their headers, and readers of point tables."""
