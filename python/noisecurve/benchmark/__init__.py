"""Scoring estimators against images whose noise is known."""
