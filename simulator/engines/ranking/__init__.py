"""The ranking engine: geometry and shadowing are drawn, and all the rest is summed exactly."""
