"""The methods of the textbooks."""
