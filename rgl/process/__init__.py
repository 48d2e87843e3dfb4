"""Living in the user's process: its control groups, forks, clock, terminal, warnings and files."""
