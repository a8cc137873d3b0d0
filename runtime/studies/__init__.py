"""Questions that take many runs: shooting, sensitivities, fitting."""
