"""Cache lists for the stations of a map: the users to fit to, their cells, and the search.

Start at `Fitting.run`. Here a *cell* is a set of stations that some users rank first (see `cells`).
"""
