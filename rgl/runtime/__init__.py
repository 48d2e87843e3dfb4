"""What a solve needs of its surroundings: memory, MPI, progress, files and the machine."""
