"""Ogive. Its HTTP API and command line are public; these modules are internal and may change in any release."""
