"""Constants fixed by definition, and limits on input sizes. Measured or chosen values are in config/default.yaml."""

SPEED_OF_LIGHT = 299_792_458.0  # m/s
YEAR_S = 365.25 * 86_400.0  # the Julian year

WGS84_RADIUS = 6_378_137.0  # m, equatorial
WGS84_FLATTENING = 1 / 298.257223563
WGS84_ECCENTRICITY_SQUARED = WGS84_FLATTENING * (2 - WGS84_FLATTENING)

# How far the TOPEX ellipsoid lies inside WGS84, in metres.
TOPEX_OFFSET_EQUATOR = 0.7000
TOPEX_OFFSET_POLE = 0.7137

FULL_SCALE_COUNTS = 65_535  # the L1b scales each waveform to 16 bits
RECORDS_PER_BLOCK = 20  # 20 Hz records that share one set of 1 Hz corrections
SAR_BINS = 256

# Sizes past which an input is refused before it is loaded. All lie well above real use.
ORDER_BYTES = 16 * 2**20
XML_DEPTH = 32
XML_ELEMENTS = 500_000
CONFIG_BYTES = 2**20
REGION_BYTES = 256 * 2**20
CONFIG_DEPTH = 16
DESCRIPTORS = 20_000
RECORDS = 2_000_000  # 16 orbits in one file
WAVEFORM_SAMPLES = 2**28  # records times bins: two orbits of SARin
SWATH_POINTS = 2**26  # an orbit of SARin, with 500 points from each waveform
CHUNK_BYTES = 2**30  # of a product's chunk that is longer than its variable
ARCHIVE_MEMBERS = 1_000
ARCHIVE_BYTES = 4 * 2**30
ARCHIVE_RATIO = 500  # expanded over packed size; real products stay under 20
LINE_CHARACTERS = 2**20  # of a table
CELL_LINES = 20  # of a quoted cell at the end of a block of a table
GRID_AXIS_CELLS = 2_000_000
MESH_CELLS = 2**23  # of a grid that stores the position of each cell
POINTS = 2**25  # in a text file: twice a global lattice of 1/16°
SCATTERED_POINTS = 2_000_000
NEIGHBOURS = 200  # mean number of candidate partners per height, in a search for crossovers
GRID_STEPS = 40_000  # time steps: a century of days
