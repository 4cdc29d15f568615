"""Methods in one variable."""
