"""Interpret a grid's metadata, whatever its format: the quantity, unit, vertical datum, codes and dates.

Each property comes from a setting, or else from what the file declares, or else from a known product of that name. The
result is checked against the values. An ambiguous file is refused, and the error names the setting to give.
"""
