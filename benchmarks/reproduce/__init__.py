"""The experiments of Wang and Luo, "A Learnable Multigrid Framework via Graph Convolutions"."""
