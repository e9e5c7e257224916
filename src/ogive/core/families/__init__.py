"""Response families: one log-density with its derivatives each. `table` states the interface."""
