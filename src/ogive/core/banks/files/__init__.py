"""Banks from files of item parameters: general tables, and the layouts of other programs."""
