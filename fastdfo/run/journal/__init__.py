"""The journal: a file of every evaluation, from which a run resumes. docs/journal.md gives its format."""
