"""What the requests for fits share."""
