from scan_engine.detecting.detector import *
