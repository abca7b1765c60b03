"""Uss, Vozel, Lukin and Chehdi's informative maps, and the two estimators built on them."""
