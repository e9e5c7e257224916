"""Rules that integrate θ out of each person's likelihood. `rule` states the interface, and `choice` picks one."""
