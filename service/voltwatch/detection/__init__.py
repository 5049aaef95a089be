"""Arrays in, numbers out: baseline, PGD, posterior, cause and location."""
