"""What the solvers stand on: checks of arguments, operators, MPI, kernels and the process."""
