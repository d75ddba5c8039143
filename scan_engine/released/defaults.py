from scan_engine.detecting.defaults import *
