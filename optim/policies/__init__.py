"""The policies of a replay that need the optimisers. `simulator.policies` has the others."""
