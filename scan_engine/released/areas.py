from scan_engine.data.areas import *
