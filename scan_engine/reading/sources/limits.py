"""How much we will read. Each is well above real use, and is checked before the memory is spent."""

FILE_BYTES = 1024 * 2**20
UNPACKED_BYTES = 2048 * 2**20
TABLE_CELLS = 250_000_000
TABLE_COLUMNS = 50_000
SHEET_CELLS = 60_000_000
DATA_CELLS = 200_000_000  # areas × steps × streams
STREAMS = 200
PERIOD_DAYS = 300 * 366
STRATA = 1000  # combinations of the traits' values
STRATA_IN_A_STEP = 2_000_000  # areas × streams × strata
