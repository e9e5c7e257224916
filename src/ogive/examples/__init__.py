"""Small simulated files, for the documentation and the console."""
