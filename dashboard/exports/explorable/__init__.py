"""A map that its reader can explore, in one HTML file that needs no server and no network."""
