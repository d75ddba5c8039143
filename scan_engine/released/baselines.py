from scan_engine.expecting.baselines import *
