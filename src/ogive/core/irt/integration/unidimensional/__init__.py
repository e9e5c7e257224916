"""Posterior moments in one dimension: `eap` serves nearly everyone from a table, and `panels` the rest one by one."""
