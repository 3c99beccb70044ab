"""Who hears whom: the mean power of every link between a drop's users and its stations.

The network engine counts on these links, and the ranking engine sums over them. Users are taken
16 neighbours at a time, one in each lane of a vector, so that they share a list of stations.
Start at `DropGeometry.links`. `arrays` says what each array holds.
"""
