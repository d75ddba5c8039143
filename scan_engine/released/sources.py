from scan_engine.settings.sources import *
