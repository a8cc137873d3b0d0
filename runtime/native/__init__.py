"""Generated C, compiled together with an integrator."""
