"""Cache lists for the stations of a map: the users to fit to, their cells, and the search."""
