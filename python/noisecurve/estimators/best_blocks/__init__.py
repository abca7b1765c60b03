"""`pmse` and `ponomarenko`, which measure the noise on the best few blocks of each bin."""
