from scan_engine.expecting.cells import *
