"""The run that serves every method: arguments, budget, history, evaluation and the result."""
