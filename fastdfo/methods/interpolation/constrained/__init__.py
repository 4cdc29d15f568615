"""A model of the value and of each constraint. docs/constraints.md explains it."""
