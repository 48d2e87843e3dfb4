"""Living in the user's process: its control groups, its forks, its clock and its terminal."""
