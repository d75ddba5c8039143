"""SaTScan's parameter files, and the data files that they name."""
