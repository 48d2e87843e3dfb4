"""What a notebook calls: for its parameters, its saved output, its figures and its sliders."""

# Variables of a kernel's environment
SESSION = "JPY_SESSION_NAME"  # where Jupyter tells a kernel the path of its notebook
FOR_A_PAGE = "RGL_PAGE"  # set in a run of `rgl reproduce`, whose pages have no kernel
