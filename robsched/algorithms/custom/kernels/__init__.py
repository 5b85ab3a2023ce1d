"""This layer's compiled loops. Load them with `core.kernels.load_kernels`."""
