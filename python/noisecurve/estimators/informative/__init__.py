"""`ni-dct`, `ni-fbm` and their maps, from Uss, Vozel, Lukin and Chehdi, "Image informative maps
for component-wise estimating parameters of signal-dependent noise"."""
