"""Living in the user's process: its memory, forks, clock, terminal, warnings and files."""
