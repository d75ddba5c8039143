from scan_engine.settings.catalog import *
