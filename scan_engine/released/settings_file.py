from scan_engine.settings.settings_file import *
