from scan_engine.data.neighbourhoods import *
