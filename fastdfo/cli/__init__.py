"""The command line: it optimises an external program, which a TOML file describes."""
