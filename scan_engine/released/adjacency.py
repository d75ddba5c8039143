from scan_engine.data.adjacency import *
