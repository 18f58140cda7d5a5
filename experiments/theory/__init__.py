"""Theory that several studies set beside their runs, built on `ode_reference`."""
