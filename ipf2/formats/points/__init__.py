"""Heights that are not in a CryoSat product: tables of points, and ICESat-2's ATL06."""
