"""Direct search: methods that compare values and use no derivatives."""
