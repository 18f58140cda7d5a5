"""What every kernel needs: compiling, the disk cache, and the interpreter of rates."""
