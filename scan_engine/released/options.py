from scan_engine.settings.fields import *
