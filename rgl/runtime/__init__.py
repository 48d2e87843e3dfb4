"""What a solve needs of its surroundings: memory, MPI, progress, the machine."""
