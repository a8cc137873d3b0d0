"""The models that ship with symduct."""
