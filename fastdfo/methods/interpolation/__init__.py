"""The descent on a kernel model, which the default methods share."""
