"""What the simulators' kernels are written with: SIMD vectors, and the interpreter of rates."""
