"""Bytes in and out. Each layout and each flag word is one table."""
