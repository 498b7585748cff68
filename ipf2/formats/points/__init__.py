"""Readers of heights from other sources than CryoSat products: tables of points, and ICESat-2's ATL06."""
