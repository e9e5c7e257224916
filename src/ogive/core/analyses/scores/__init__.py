"""What every request that scores shares: its options as estimators, and their results as fields."""
