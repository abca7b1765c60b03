"""Single-image estimators, one module per method, and what they share."""
