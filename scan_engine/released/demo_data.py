from scan_engine.reading.demo_data import *
