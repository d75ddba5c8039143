from scan_engine.data.dataset import *
