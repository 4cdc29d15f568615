"""The points that a method may ask for, under linear constraints."""
