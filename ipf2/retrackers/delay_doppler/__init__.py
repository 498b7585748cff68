"""Fits to SAR echoes: SAMOSA for open water, and the Giles model for leads."""
