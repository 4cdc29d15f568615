"""The check that a descent has ended at a minimum, and the way on if not. See docs/minimum.md."""
