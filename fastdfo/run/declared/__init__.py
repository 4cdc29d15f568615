"""The variables as the user declares them: an array of any shape, or a dict of names."""
