"""What an operator does to a whole store: `check` verifies it, and `backup` copies it."""
