"""Constants fixed by definition. Whatever was measured or chosen is in config/default.yaml."""

SPEED_OF_LIGHT = 299_792_458.0  # m/s

WGS84_RADIUS = 6_378_137.0  # m, equatorial
WGS84_FLATTENING = 1 / 298.257223563
WGS84_ECCENTRICITY_SQUARED = WGS84_FLATTENING * (2 - WGS84_FLATTENING)

# How far the TOPEX ellipsoid lies inside WGS84, in metres.
TOPEX_OFFSET_EQUATOR = 0.7000
TOPEX_OFFSET_POLE = 0.7137

FULL_SCALE_COUNTS = 65_535  # the L1b scales each echo to 16 bits
RECORDS_PER_BLOCK = 20  # echoes that share one set of 1 Hz corrections
MAD_TO_SIGMA = 1.4826  # standard deviation of a normal law over its median absolute deviation
SAR_BINS = 256
