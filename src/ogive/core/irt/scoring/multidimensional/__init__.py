"""Modes in several dimensions: `modes` chooses the starts and reports the best, and `newton` searches from one."""
