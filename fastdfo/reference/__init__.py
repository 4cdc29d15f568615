"""Plain NumPy twins of the kernels, which share no code with them."""
