"""Uss, Vozel, Lukin and Chehdi's informative maps, and what their two estimators share."""
