from scan_engine.detecting.significance import *
