"""What kernels are written with: the compiler, random numbers, and the link on scalars."""
