# Table 3: the cavity with n = 132098.
level: 8
columns: [10, 20, 30]
sketch_sizes: [20, 50, 100]
plot_steps: 9000  # beyond the end of every run that does not stall
