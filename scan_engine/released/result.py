from scan_engine.detecting.result import *
