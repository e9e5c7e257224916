"""A module per resource. The app factory finds them."""
