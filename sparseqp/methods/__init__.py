"""One algorithm a module. Each is a function of a model, a run and an optional start: see `run.Method`."""
