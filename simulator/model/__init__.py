"""What a network, its demand and a design are: data and its checks."""
