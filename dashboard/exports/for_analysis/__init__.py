"""Files for further analysis: a GeoPackage, a tidy table, their dictionary, and the archive that holds them all."""
