"""How low the mean age can get: exactly on tiny networks, and by a bound on all."""
